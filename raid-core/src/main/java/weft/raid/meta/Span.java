package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

/** Some consecutive blocks of a device. */
public record Span(long firstBytes, int blocks) {
  public long lengthBytes() {
    return (long) blocks * BLOCK_BYTES;
  }

  public long endBytes() {
    return firstBytes + lengthBytes();
  }

  public boolean overlaps(long offsetBytes, long lengthBytes) {
    return offsetBytes < endBytes() && firstBytes < offsetBytes + lengthBytes;
  }

  /** Where a block lies. As in a ring, positions beyond the end start again at the first. */
  public long offsetBytes(long position) {
    return firstBytes + position % blocks * BLOCK_BYTES;
  }

  /** How many of so many blocks, from a position on, lie before the end. */
  public int unbroken(long position, int count) {
    return (int) Math.min(count, blocks - position % blocks);
  }
}
