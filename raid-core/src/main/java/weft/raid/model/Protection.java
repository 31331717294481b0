package weft.raid.model;

/** What the log covers. */
public enum Protection {
  /**
   * Rows that clients overwrite whole are written once, with only their place logged. A power cut
   * together with a lost member can leave noise in them.
   */
  STANDARD,
  /** Every write is logged before it goes to its place. It is the default. */
  FULL
}
