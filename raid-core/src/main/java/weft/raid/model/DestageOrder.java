package weft.raid.model;

/** Which dirty stripes leave the cache first. */
public enum DestageOrder {
  /** Runs of stripes in ascending order, transformed across their edges. */
  SWEEP,
  /** The least recently written stripe, transformed by itself. */
  LRW
}
