package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Condition;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.AreaLayout;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * A device that was offered as a member, and what it says of itself.
 *
 * @param limited the same device with a time limit, for I/O before the array runs
 * @param bitmap null if it has none, or if that cannot be read
 * @param header of its log, or null if it has none that counts
 * @param headerState what was found in the header's place
 */
public record Candidate(
    BlockDevice device,
    TimeLimitedDevice limited,
    Superblock superblock,
    BadRows bad,
    @Nullable BitmapHeader bitmap,
    MemberArea area,
    @Nullable LogHeader header,
    Condition headerState,
    OtherUse otherUse) {

  /** Reads a device's metadata. Empty if it has no superblock; an exception if that is damaged. */
  public static Optional<Candidate> read(Loop loop, BlockDevice device) throws IOException {
    return read(loop, device, new OpenOptions().setUpTimeout());
  }

  /** The same, with a limit on how long the device may be silent. */
  public static Optional<Candidate> read(Loop loop, BlockDevice device, Duration limit)
      throws IOException {
    TimeLimitedDevice limited = new TimeLimitedDevice(loop, device, limit);
    Superblock own = Search.superblock(loop, limited).orElse(null);
    if (own == null) {
      return Optional.empty();
    }
    ByteBuffer sector =
        own.has(Feature.BITMAP)
            ? Retries.bytes(
                loop,
                limited,
                own.bitmapOffsetBytes(),
                Math.max(BitmapHeader.BYTES, device.sectorBytes()))
            : null;
    BitmapHeader bitmap = sector == null ? null : new BitmapHeader(sector);
    MemberArea area = new MemberArea(loop, limited, own, bitmap);
    LogHeader header = null;
    Condition headerState = Condition.ABSENT;
    if (own.dataOffsetBytes() >= AreaLayout.FIXED_END_BYTES) {
      ByteBuffer block = Retries.bytes(loop, limited, LogHeader.OFFSET_BYTES, BLOCK_BYTES);
      try {
        header = block == null ? null : LogHeader.decode(block, own);
        headerState = block == null ? Condition.UNREADABLE : Condition.PRESENT;
      } catch (FormatException unusable) {
        headerState = unusable.condition();
      }
    }
    try {
      BadRows bad = BadRows.read(loop, limited, own, area);
      OtherUse otherUse =
          OtherUse.of(
              loop,
              limited,
              own,
              area,
              area.hasRoom()
                  && area.condition() == Condition.ABSENT
                  && headerState == Condition.ABSENT);
      if (limited.silent()) {
        throw new DeviceException(
            DeviceException.Kind.IO, device.name() + ": it stopped answering");
      }
      return Optional.of(
          new Candidate(device, limited, own, bad, bitmap, area, header, headerState, otherUse));
    } catch (FormatException damaged) {
      throw new RaidException(
          "%s has a damaged superblock: %s.".formatted(device.name(), damaged.fault()));
    }
  }

  /** The rows on its bad block list. */
  public RowSet badRows() {
    return bad.listed();
  }

  /** Reads one of its rows, outside a running array. Null if it cannot be read. */
  public @Nullable ByteBuffer readRow(Loop loop, Geometry geometry, long row) throws IOException {
    return Retries.bytes(loop, limited, superblock.rowOffsetBytes(geometry, row), BLOCK_BYTES);
  }

  /** The stamps of the logs that these members say are open. */
  static List<Integer> logStamps(List<Candidate> members) {
    return members.stream()
        .map(Candidate::superblock)
        .filter(one -> one.has(Feature.JOURNAL))
        .map(Superblock::stamp)
        .distinct()
        .toList();
  }

  /** The same device, as if it had this superblock. */
  Candidate with(Superblock other) {
    return new Candidate(device, limited, other, bad, bitmap, area, header, headerState, otherUse);
  }

  /** If its own bitmap cannot be read, it gets this one: every member has the same. */
  Candidate orWithBitmap(BitmapHeader other) {
    return bitmap != null || !superblock.has(Feature.BITMAP)
        ? this
        : new Candidate(
            device, limited, superblock, bad, other, area, header, headerState, otherUse);
  }

  /** What stands in the way of serving it, as a phrase. */
  public Optional<String> obstacle() {
    return Support.obstacle(superblock, area.present() || header != null)
        .or(() -> Optional.ofNullable(bitmap).map(BitmapHeader::obstacle));
  }

  /** What allows only reading, as a phrase. */
  public Optional<String> writeObstacle() {
    return Optional.ofNullable(Support.writeObstacle(superblock))
        .or(() -> Optional.ofNullable(bitmap).map(BitmapHeader::writeObstacle));
  }

  /** Whether a private area would overlap nothing that Linux uses. */
  public boolean hasRoom() {
    return area.hasRoom();
  }

  public String whyNoRoom() {
    if (superblock.offsetBytes() > Superblock.OFFSET_BYTES) {
      return "%s has metadata %s, which leaves no gap before its data."
          .formatted(name(), superblock.version());
    }
    return "%s has no room for a private area: that needs the space from 1 MiB to at least 2 MiB, clear of md's bitmap and bad block list, and its data starts at byte %d."
        .formatted(name(), superblock.dataOffsetBytes());
  }

  public String name() {
    return device.name();
  }

  public boolean whole() {
    return !superblock.has(Feature.RECOVERY) || bad.fenced();
  }

  /** Below this row it holds its slot's contents. */
  public long builtRows() {
    return whole() ? Long.MAX_VALUE : superblock.recoveryOffsetBytes() / BLOCK_BYTES;
  }

  public MemberStatus status(MemberStatus.State state) {
    return new MemberStatus(
        superblock.isSlot(superblock.role()) ? superblock.role() : null,
        name(),
        state,
        null,
        MemberStatus.Errors.NONE);
  }

  public MemberReport report() {
    int role = superblock.role();
    char[] slots = ".".repeat(Math.max(0, Math.min(superblock.slots(), 256))).toCharArray();
    Arrays.stream(superblock.roles()).filter(r -> r < slots.length).forEach(r -> slots[r] = 'A');
    return new MemberReport(
        name(),
        superblock.version(),
        superblock.name(),
        superblock.uuid(),
        superblock.memberUuid(),
        superblock.level(),
        superblock.layout(),
        (int) Math.min(superblock.chunkBytes(), Integer.MAX_VALUE),
        superblock.raidDisks(),
        reportedRole(),
        superblock.isSlot(role) ? role : null,
        new String(slots),
        superblock.events(),
        superblock.updated(),
        superblock.dirty(),
        superblock.dataOffsetBytes(),
        superblock.dataBytes(),
        area.condition().toString(),
        area.calibration(),
        obstacle().orElse(null),
        (header == null ? JournalState.NONE : header.journals())
            .devices().stream()
                .filter(journal -> journal.standing() != JournalState.Standing.FAILED)
                .map(JournalState.Device::uuid)
                .toList(),
        reshapeReport(),
        badRows().ranges().entrySet().stream()
            .map(
                rows ->
                    new ArrayStatus.Range(
                        rows.getKey() * BLOCK_BYTES,
                        (rows.getValue() - rows.getKey()) * BLOCK_BYTES))
            .toList());
  }

  private MemberReport.@Nullable Reshape reshapeReport() {
    Superblock.Reshape reshape = superblock.reshape();
    return reshape == null
        ? null
        : new MemberReport.Reshape(
            superblock.raidDisks() - reshape.addedDisks(),
            reshape.layout(),
            reshape.chunkBytes(),
            reshape.positionSectors() * 512,
            reshape.backwards());
  }

  private MemberReport.Role reportedRole() {
    if (superblock.isSlot(superblock.role())) {
      return whole() ? MemberReport.Role.ACTIVE : MemberReport.Role.REBUILDING;
    }
    return switch (superblock.role()) {
      case Superblock.ROLE_FAULTY -> MemberReport.Role.FAULTY;
      case Superblock.ROLE_JOURNAL -> MemberReport.Role.JOURNAL;
      case Superblock.ROLE_SPARE -> MemberReport.Role.SPARE;
      default -> MemberReport.Role.UNKNOWN;
    };
  }
}
