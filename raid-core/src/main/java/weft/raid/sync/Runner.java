package weft.raid.sync;

/** Takes one job of the {@link SyncScheduler} through its steps. */
interface Runner {
  /** Starts as many steps as may run. */
  void advance();

  /** Has it end as soon as it can. */
  void stop();
}
