package weft.raid;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.zip.CRC32C;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Uuids;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.CalibrationRecord;
import weft.raid.meta.RecordKind;
import weft.raid.meta.Span;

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

  /** The two places of a record, on a member with no bitmap. */
  static List<Long> places(RecordKind kind) {
    Span region = new Span(AreaLayout.RECORDS_OFFSET_BYTES, 256);
    return List.of(kind.place(region, 0).firstBytes(), kind.place(region, 1).firstBytes());
  }

  /** Gives a member the label of private area 1 in place of its root and its records. */
  static void asReleased(SimulatedDisk disk, Candidate member) {
    ByteBuffer label =
        ByteBuffer.allocate(4096)
            .order(ByteOrder.LITTLE_ENDIAN)
            .put("weftarea".getBytes(StandardCharsets.US_ASCII))
            .putInt(1);
    Uuids.put(label, 16, member.superblock().uuid());
    label
        .position(48)
        .putLong(member.area().layout().endBytes())
        .put(CalibrationRecord.encode(member.area().calibration()));
    crc(label, 12, 16, 4096);
    disk.poke(AreaRoot.OFFSET_BYTES, label.array());
    Arrays.stream(RecordKind.values())
        .flatMap(kind -> places(kind).stream())
        .forEach(at -> disk.poke(at, new byte[4096]));
    dropMark(disk);
  }

  /** Leaves the superblock as an earlier weft would have written it. */
  static void dropMark(SimulatedDisk disk) {
    editSuperblock(disk, block -> block.putLong(192, block.getLong(192) % (1_000_000L << 40)));
  }

  /** Changes a disk's superblock as another writer would. */
  static void editSuperblock(SimulatedDisk disk, Consumer<ByteBuffer> change) {
    ByteBuffer block = ByteBuffer.wrap(disk.peek(4096, 512)).order(ByteOrder.LITTLE_ENDIAN);
    change.accept(block);
    mdChecksum(block);
    disk.poke(4096, block.array());
  }
}
