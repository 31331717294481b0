package weft.raid.memory;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;

/**
 * Records of one size, off the Java heap, so that the collector's pauses do not grow with their
 * number. A <i>handle</i> names a record, and a <i>field</i> is an offset in it. Handles count up
 * from 1, and memory is taken as they do.
 */
public final class Table {
  /** The handle of no record. */
  public static final int NONE = 0;

  /**
   * Small, since tests open thousands of arrays; and still only thousands for the largest cache.
   */
  private static final int CHUNK_BYTES = 128 << 10;

  private final int recordBytes;
  private final int chunkShift;
  private final int chunkMask;
  private ByteBuffer[] chunks = {};
  private int chunkCount;
  private int made;
  private int size;

  /** The free records are linked through their first four bytes. */
  private int firstFree = NONE;

  public Table(int recordBytes) {
    this.recordBytes = recordBytes;
    chunkShift = 31 - Integer.numberOfLeadingZeros(CHUNK_BYTES / recordBytes);
    chunkMask = (1 << chunkShift) - 1;
  }

  /** The records that are in use. */
  public int size() {
    return size;
  }

  /**
   * A new record is all zeros. One that was freed comes back first, with its old contents but for
   * the first four bytes.
   */
  public int take() {
    size++;
    int handle = firstFree;
    if (handle != NONE) {
      firstFree = getInt(handle, 0);
      return handle;
    }
    if (++made >>> chunkShift == chunkCount) {
      chunks = chunkCount < chunks.length ? chunks : Arrays.copyOf(chunks, 2 * chunkCount + 1);
      chunks[chunkCount++] =
          ByteBuffer.allocateDirect(recordBytes << chunkShift).order(ByteOrder.nativeOrder());
    }
    return made;
  }

  public void free(int handle) {
    size--;
    putInt(handle, 0, firstFree);
    firstFree = handle;
  }

  public byte getByte(int handle, int field) {
    return chunk(handle).get(at(handle, field));
  }

  public void putByte(int handle, int field, int value) {
    chunk(handle).put(at(handle, field), (byte) value);
  }

  public boolean getFlag(int handle, int field) {
    return getByte(handle, field) != 0;
  }

  public void putFlag(int handle, int field, boolean value) {
    putByte(handle, field, value ? 1 : 0);
  }

  public int getInt(int handle, int field) {
    return chunk(handle).getInt(at(handle, field));
  }

  public void putInt(int handle, int field, int value) {
    chunk(handle).putInt(at(handle, field), value);
  }

  /** Gives the sum. */
  public int addInt(int handle, int field, int change) {
    int sum = getInt(handle, field) + change;
    putInt(handle, field, sum);
    return sum;
  }

  public long getLong(int handle, int field) {
    return chunk(handle).getLong(at(handle, field));
  }

  public void putLong(int handle, int field, long value) {
    chunk(handle).putLong(at(handle, field), value);
  }

  /** The two ranges may overlap. */
  public void copy(int fromHandle, int fromField, int toHandle, int toField, int bytes) {
    chunk(toHandle).put(at(toHandle, toField), chunk(fromHandle), at(fromHandle, fromField), bytes);
  }

  private ByteBuffer chunk(int handle) {
    return chunks[handle >>> chunkShift];
  }

  private int at(int handle, int field) {
    return (handle & chunkMask) * recordBytes + field;
  }
}
