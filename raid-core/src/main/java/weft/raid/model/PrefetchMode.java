package weft.raid.model;

/** How an array reads ahead. */
public enum PrefetchMode {
  /** What weft thinks best. */
  AUTO,
  /** Whole stripes for a lone stream, and windows within a strip for many. */
  MSP_SASEQP,
  /** Massive stripe prefetching: whole stripes, once the array sees one long stream. */
  MSP,
  /** A growing window for each stream, which ends at a strip's edge. */
  SASEQP,
  /** A growing window for each stream, blind to strips. */
  SEQP,
  OFF
}
