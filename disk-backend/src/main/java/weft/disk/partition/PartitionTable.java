package weft.disk.partition;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.zip.CRC32;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Loop;

/**
 * Reads a disk's GPT or MBR. An image does not say how long its disk's sectors were, so both sizes
 * are tried.
 */
public final class PartitionTable {
  private static final long GPT_MAGIC = 0x5452415020494645L;
  private static final int MAX_PARTITIONS = 256;
  private static final int MAX_TABLE_BYTES = 1 << 20;
  private static final int MBR_ENTRIES = 446;

  /** A read error may pass. */
  private static final int TRIES = 3;

  private static final Set<Integer> EXTENDED = Set.of(0x05, 0x0f, 0x85);

  private final Loop loop;
  private final BlockDevice disk;
  private final int sector;
  private final List<BlockDevice> found = new ArrayList<>();

  private PartitionTable(Loop loop, BlockDevice disk, int sector) {
    this.loop = loop;
    this.disk = disk;
    this.sector = sector;
  }

  /**
   * The partitions that pass a test, named DISK#NUMBER. One that reaches beyond the disk is cut
   * short, so that whoever reads it can say what is missing.
   */
  public static List<BlockDevice> read(Loop loop, BlockDevice disk, Test wanted)
      throws IOException {
    for (int sector : new int[] {512, 4096}) {
      PartitionTable table = new PartitionTable(loop, disk, sector);
      if (!table.gpt(1) && !table.gpt(disk.sizeBytes() / sector - 1)) {
        table.mbr();
      }
      List<BlockDevice> passed = new ArrayList<>();
      for (BlockDevice partition : table.found) {
        if (wanted.passes(partition)) {
          passed.add(partition);
        }
      }
      if (!passed.isEmpty()) {
        return passed;
      }
    }
    return List.of();
  }

  /** Whether the table gave the partition more than its disk has. */
  public static boolean isCutShort(BlockDevice partition) {
    return partition instanceof Partition part && part.cutShort;
  }

  /** Tells the partitions that the caller is looking for. */
  public interface Test {
    boolean passes(BlockDevice partition) throws IOException;
  }

  private boolean gpt(long headerSector) throws IOException {
    ByteBuffer header = bytes(headerSector, 512);
    int headerBytes = header.getInt(12);
    if (header.getLong(0) != GPT_MAGIC || headerBytes < 92 || headerBytes > 512) {
      return false;
    }
    long count = Integer.toUnsignedLong(header.getInt(80));
    int entryBytes = header.getInt(84);
    if (header.getInt(16) != crc(header.putInt(16, 0).slice(0, headerBytes))
        || entryBytes < 128
        || count * entryBytes > MAX_TABLE_BYTES) {
      return false;
    }
    ByteBuffer entries = bytes(header.getLong(72), (int) count * entryBytes);
    if (header.getInt(88) != crc(entries.duplicate())) {
      return false;
    }
    for (int index = 0; index < count; index++) {
      int at = index * entryBytes;
      if ((entries.getLong(at) | entries.getLong(at + 8)) != 0) {
        add(
            index + 1,
            entries.getLong(at + 32),
            entries.getLong(at + 40) - entries.getLong(at + 32) + 1);
      }
    }
    return true;
  }

  private void mbr() throws IOException {
    ByteBuffer table = bytes(0, 512);
    for (int index = 0; index < 4 && signed(table); index++) {
      int type = type(table, index);
      if (EXTENDED.contains(type)) {
        logical(field(table, index, 8));
      } else if (type != 0 && type != 0xee) {
        add(index + 1, field(table, index, 8), field(table, index, 12));
      }
    }
  }

  /** A chain of tables, each with one partition and a link from the chain's start. */
  private void logical(long start) throws IOException {
    Set<Long> seen = new HashSet<>();
    int number = 5;
    for (long at = start; seen.add(at) && seen.size() <= MAX_PARTITIONS; ) {
      ByteBuffer table = bytes(at, 512);
      if (signed(table) && type(table, 0) != 0) {
        add(number++, at + field(table, 0, 8), field(table, 0, 12));
      }
      at = signed(table) && EXTENDED.contains(type(table, 1)) ? start + field(table, 1, 8) : at;
    }
  }

  private void add(int number, long firstSector, long sectors) {
    long room = disk.sizeBytes() / sector - firstSector;
    if (firstSector > 0 && sectors > 0 && room > 0 && found.size() < MAX_PARTITIONS) {
      long bytes = Math.min(sectors, room) * sector;
      found.add(
          new Partition(
              disk,
              number,
              firstSector * sector,
              bytes - bytes % disk.sectorBytes(),
              sectors > room));
    }
  }

  /** Zeros, where the disk has no such bytes or cannot read them. */
  private ByteBuffer bytes(long firstSector, int length) throws IOException {
    int unit = disk.sectorBytes();
    if (firstSector >= 0 && firstSector < disk.sizeBytes() / sector) {
      int skip = (int) (firstSector * sector % unit);
      ByteBuffer whole = Buffers.aligned((skip + length + unit - 1) / unit * unit);
      for (int tries = 0; tries < TRIES; tries++) {
        if (loop.await(
            disk.read(firstSector * sector - skip, whole)
                .handle((none, failure) -> failure == null))) {
          return whole.slice(skip, length).order(ByteOrder.LITTLE_ENDIAN);
        }
      }
    }
    return ByteBuffer.allocate(length);
  }

  private static boolean signed(ByteBuffer table) {
    return table.getChar(510) == 0xaa55;
  }

  private static int type(ByteBuffer table, int index) {
    return Byte.toUnsignedInt(table.get(MBR_ENTRIES + 16 * index + 4));
  }

  private static long field(ByteBuffer table, int index, int at) {
    return Integer.toUnsignedLong(table.getInt(MBR_ENTRIES + 16 * index + at));
  }

  private static int crc(ByteBuffer bytes) {
    CRC32 crc = new CRC32();
    crc.update(bytes);
    return (int) crc.getValue();
  }
}
