package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.journal.format.JournalLabel;
import weft.raid.md.format.FormatException;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;

/**
 * A device that bears a journal's label. Look for an md superblock first: a member's data may start
 * with anything.
 *
 * @param limited the same device with a time limit, for I/O before the array runs
 * @param reused whether something else has written to its start
 */
public record JournalCandidate(
    BlockDevice device, TimeLimitedDevice limited, JournalLabel label, boolean reused) {
  /**
   * Partition tables and file systems all begin within this. A journal has only its label there.
   */
  private static final int START_BYTES = 256 << 10;

  /** Empty if it has no label; an exception if no copy of that can be used. */
  public static Optional<JournalCandidate> read(Loop loop, BlockDevice device, Duration limit)
      throws IOException {
    TimeLimitedDevice limited = new TimeLimitedDevice(loop, device, limit);
    String fault = null;
    JournalLabel label = null;
    boolean reused = false;
    for (long offset : JournalLabel.OFFSETS_BYTES) {
      ByteBuffer block =
          offset + BLOCK_BYTES > device.sizeBytes()
              ? null
              : Retries.bytes(loop, limited, offset, BLOCK_BYTES);
      if (block != null && JournalLabel.hasMagic(block)) {
        reused |=
            OtherUse.isBootSector(block); // A partition table leaves the sector's start as it was.
        try {
          JournalLabel copy = JournalLabel.decode(block);
          label = label == null ? copy : label.merged(copy);
        } catch (FormatException unusable) {
          fault = unusable.fault();
        }
      } else if (block != null && offset == 0) {
        break; // A second copy alone is left from before somebody used the device for other things.
      }
    }
    if (label == null && fault != null) {
      throw new RaidException("The label of the journal %s is %s.".formatted(device.name(), fault));
    }
    return label == null
        ? Optional.empty()
        : Optional.of(
            new JournalCandidate(
                device, limited, label, reused || hasMoreThanLabel(loop, limited)));
  }

  private static boolean hasMoreThanLabel(Loop loop, BlockDevice device) throws IOException {
    ByteBuffer start =
        device.sizeBytes() < START_BYTES ? null : Retries.bytes(loop, device, 0, START_BYTES);
    return start != null && !OtherUse.isBlank(start.position(JournalLabel.BYTES));
  }

  public UUID uuid() {
    return label.uuid();
  }

  public String name() {
    return device.name();
  }

  public MemberReport report() {
    return new MemberReport(
        name(),
        MemberReport.JOURNAL_METADATA,
        label.arrayName(),
        label.arrayUuid(),
        label.uuid(),
        label.level(),
        0,
        label.chunkBytes(),
        label.raidDisks(),
        MemberReport.Role.JOURNAL,
        null,
        "",
        0,
        label.created(),
        false,
        JournalLabel.MARGIN_BYTES,
        Math.max(0, (long) JournalLabel.ringBlocks(device.sizeBytes()) * BLOCK_BYTES),
        "absent",
        null,
        null,
        List.of(),
        null,
        List.of());
  }
}
