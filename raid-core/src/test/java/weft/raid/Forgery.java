package weft.raid;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.function.Consumer;
import java.util.zip.CRC32C;
import weft.disk.sim.SimulatedDisk;

/**
 * Gives damaged structures right checksums, so that a fuzzer gets past those to the fields behind.
 */
final class Forgery {
  private Forgery() {}

  /** Takes triples from the input, each two bytes of place and one of value, and applies them. */
  static ByteBuffer damage(byte[] original, byte[] input, int from) {
    ByteBuffer bytes = ByteBuffer.wrap(original).order(ByteOrder.LITTLE_ENDIAN);
    for (int at = from; at + 3 <= input.length; at += 3) {
      bytes.put(((input[at] & 3) << 8 | input[at + 1] & 0xff) % original.length, input[at + 2]);
    }
    return bytes;
  }

  static void crc(ByteBuffer bytes, int field, int from, int to) {
    CRC32C crc = new CRC32C();
    crc.update(bytes.slice(from, to - from));
    bytes.putInt(field, (int) crc.getValue());
  }

  static void mdChecksum(ByteBuffer superblock) {
    long sum = 0;
    superblock.putInt(216, 0);
    for (int at = 0;
        at < Math.min(superblock.capacity(), 256 + 2L * superblock.getInt(220));
        at += 4) {
      sum += Integer.toUnsignedLong(superblock.getInt(at));
    }
    superblock.putInt(216, (int) (sum + (sum >>> 32)));
  }

  /** Changes a disk's superblock as another writer would. */
  static void editSuperblock(SimulatedDisk disk, Consumer<ByteBuffer> change) {
    ByteBuffer block = ByteBuffer.wrap(disk.peek(4096, 512)).order(ByteOrder.LITTLE_ENDIAN);
    change.accept(block);
    mdChecksum(block);
    disk.poke(4096, block.array());
  }
}
