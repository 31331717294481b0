package weft.raid.read.prefetch;

/** One sequential reader, as its addresses show it. Its fields count blocks of the volume. */
final class Stream {
  /** Shared, since every lone read has a stream, and each object lengthens a full collection. */
  static final long[] NONE_FETCHED = {};

  long start;
  long next;
  int requests;
  int requestBlocks;
  long readNanos;
  boolean active;

  /** Where its length is among the recent ones, while it is thought to have ended. */
  long sample = -1;

  /** All before this has been fetched. */
  long covered;

  /** Some of what lies before this has been. */
  long reach;

  /** For each slot, the row up to which it has been fetched there; empty until the first fetch. */
  long[] fetchedRows = NONE_FETCHED;

  long length() {
    return next - start;
  }
}
