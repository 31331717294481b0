package weft.raid.setup;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Loop;
import weft.raid.assembly.Search;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.Superblock;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/** Makes a device a journal of an array, or takes its label away. */
public final class JournalFormatter {
  private static final int PROBES = 9;

  /** Half a turn of the fastest platter. Flash answers ten times sooner. */
  private static final long SEEK_NANOS = 2_000_000;

  private JournalFormatter() {}

  /** Refuses journals that an array of this level and width cannot have. */
  public static void check(Level level, int slots, List<BlockDevice> journals)
      throws RaidException {
    if (!journals.isEmpty() && level.parities() == 0) {
      throw new RaidException(
          "RAID-0 has no log, so it cannot have a journal. Nothing was written. Leave the journal out.");
    }
    if (journals.size() > JournalState.MAX_DEVICES) {
      throw new RaidException(
          "An array has at most two journals. Nothing was written. Leave the others out.");
    }
    for (BlockDevice device : journals) {
      String fault = fault(device, slots);
      if (fault != null) {
        throw new RaidException(
            "%s %s. Nothing was written. Use another device, or a partition."
                .formatted(device.name(), fault));
      }
    }
  }

  /** Writes over the start of the device, and over any md superblock at its end. */
  public static JournalLabel format(Loop loop, BlockDevice device, Superblock array, UUID uuid)
      throws IOException {
    Devices.writeAll(loop, List.of(device), one -> one.zero(0, JournalLabel.MARGIN_BYTES, false));
    for (long place : Search.blocks(loop, device).keySet()) {
      Devices.writeAll(loop, List.of(device), one -> one.zero(place, Superblock.BYTES, false));
    }
    JournalLabel label =
        new JournalLabel(
            array.uuid(),
            uuid,
            0,
            loop.now(),
            array.level(),
            array.raidDisks(),
            (int) array.chunkBytes(),
            seeks(loop, device),
            array.name(),
            0,
            JournalLabel.Mark.START);
    for (long offset : JournalLabel.OFFSETS_BYTES) {
      Devices.writeAll(loop, List.of(device), one -> one.write(offset, label.encode()));
    }
    return label;
  }

  public static void erase(Loop loop, BlockDevice device) throws IOException {
    for (long offset : JournalLabel.OFFSETS_BYTES) {
      Devices.writeAll(loop, List.of(device), one -> one.zero(offset, BLOCK_BYTES, false));
    }
  }

  private static @Nullable String fault(BlockDevice device, int slots) {
    if (device.sizeBytes() < JournalLabel.minBytes(slots)) {
      return "is too small for a journal: it has %d bytes".formatted(device.sizeBytes());
    }
    if (device.sizeBytes() > JournalLabel.MAX_BYTES) {
      return "is too large: a journal has at most 1T";
    }
    if (device.remote().isPresent()) {
      return "is on another server, and a journal must be a file or a device";
    }
    return Creation.unfitness(device);
  }

  /**
   * Times reads that lie far apart. A hole costs nothing to read, so it is filled with zeros first.
   */
  private static boolean seeks(Loop loop, BlockDevice device) throws IOException {
    ByteBuffer block = Buffers.aligned(BLOCK_BYTES);
    long[] offsets = new long[PROBES];
    long step = JournalLabel.ringBlocks(device.sizeBytes()) / PROBES;
    Arrays.setAll(offsets, i -> JournalLabel.MARGIN_BYTES + i * 4 % PROBES * step * BLOCK_BYTES);
    for (long offset : offsets) {
      if (loop.await(device.extents(offset, BLOCK_BYTES)).get(0).hole()) {
        Devices.writeAll(loop, List.of(device), one -> one.write(offset, block));
      }
    }
    long[] nanos = new long[PROBES];
    for (int i = 0; i < PROBES; i++) {
      long began = loop.nanoTime();
      loop.await(device.read(offsets[i], block));
      nanos[i] = loop.nanoTime() - began;
    }
    Arrays.sort(nanos);
    return nanos[PROBES / 2] >= SEEK_NANOS;
  }
}
