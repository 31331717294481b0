package weft.raid.consistency;

/**
 * How the journals take dirty blocks off the cache, as far as destage must know. With none, they
 * take none.
 */
public interface Spilling {
  Spilling NONE = new Spilling() {};

  /** Hears that the cache's dirty blocks have changed. */
  default void reviewSoon() {}

  /** Whether writers will get room in the cache even if destage takes only swept bands. */
  default boolean makesRoom() {
    return false;
  }

  /**
   * The most blocks that writers may leave unwritten now, if that is fewer than the cache allows.
   */
  default int dirtyLimit() {
    return Integer.MAX_VALUE;
  }
}
