package weft.raid.model;

/** What the log covers. */
public enum Protection {
  /** Rows that clients overwrite whole are written once, with only their place logged. */
  STANDARD,
  /** Every write is logged before it goes to its place. */
  FULL
}
