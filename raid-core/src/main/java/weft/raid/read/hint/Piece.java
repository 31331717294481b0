package weft.raid.read.hint;

/** Hinted blocks that lie in one strip, and are few enough for one place on the stage. */
final class Piece {
  static final int MAX_BLOCKS = 32;

  /** Its place in the order of reading. */
  final long number;

  final long first;
  final long end;
  final long givenNanos;

  /** Whether it has been fetched to memory, to stay there until it is read. */
  boolean near;

  boolean gone;

  Piece(long number, long first, long end, long givenNanos) {
    this.number = number;
    this.first = first;
    this.end = end;
    this.givenNanos = givenNanos;
  }

  int blocks() {
    return (int) (end - first);
  }
}
