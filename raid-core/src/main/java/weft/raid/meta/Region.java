package weft.raid.meta;

/**
 * What a part of the private area is for. The order is part of the format, so a new one goes last.
 */
public enum Region {
  /** Two places for each {@link RecordKind}. */
  RECORDS,
  /** One block, which only has to change. */
  HEARTBEAT,
  /** For the stride benchmark, the backups of a reshape, and room in reserve on a sparse member. */
  SCRATCH,
  REDO_RING,
  DATA_RING
}
