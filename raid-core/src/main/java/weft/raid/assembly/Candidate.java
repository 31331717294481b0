package weft.raid.assembly;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.format.BadBlockLog;
import weft.raid.format.Feature;
import weft.raid.format.FormatException;
import weft.raid.format.LogHeader;
import weft.raid.format.PrivateArea;
import weft.raid.format.Superblock;
import weft.raid.format.Support;
import weft.raid.layout.RowSet;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;

/**
 * A device that was offered as a member, and what it says of itself.
 *
 * @param area null if it has none that counts
 * @param areaState "present", or what is wrong with the area's label
 * @param header of its log, or null if it has none that counts
 * @param headerState "present", or what is wrong with that
 */
public record Candidate(
    BlockDevice device,
    Superblock superblock,
    RowSet badRows,
    @Nullable PrivateArea area,
    String areaState,
    @Nullable LogHeader header,
    String headerState) {
  private interface Decoder<T> {
    T decode(ByteBuffer block, Superblock member) throws FormatException;
  }

  private record Part<T>(@Nullable T value, String state) {}

  /** Reads a device's metadata. Empty if it has no superblock; an exception if that is damaged. */
  public static Optional<Candidate> read(Loop loop, BlockDevice device) throws IOException {
    if (device.sizeBytes() < Superblock.OFFSET_BYTES + Superblock.BYTES) {
      return Optional.empty();
    }
    ByteBuffer block = Buffers.aligned(Superblock.BYTES);
    loop.await(device.read(Superblock.OFFSET_BYTES, block));
    if (!Superblock.hasMagic(block)) {
      return Optional.empty();
    }
    Superblock superblock;
    RowSet bad = new RowSet();
    try {
      superblock = Superblock.decode(block, device.sizeBytes());
      if (superblock.has(Feature.BAD_BLOCKS) && superblock.badBlockLogBytes() > 0) {
        ByteBuffer log = Buffers.aligned(superblock.badBlockLogBytes());
        loop.await(device.read(superblock.badBlockLogOffsetBytes(), log));
        bad = BadBlockLog.decode(log, superblock);
      }
    } catch (FormatException damaged) {
      throw new RaidException(
          "%s has a damaged superblock: %s.".formatted(device.name(), damaged.fault()));
    }
    Part<PrivateArea> area =
        part(loop, device, superblock, PrivateArea.OFFSET_BYTES, PrivateArea::decode);
    Part<LogHeader> header =
        part(loop, device, superblock, LogHeader.OFFSET_BYTES, LogHeader::decode);
    return Optional.of(
        new Candidate(device, superblock, bad, area.value, area.state, header.value, header.state));
  }

  private static <T> Part<T> part(
      Loop loop, BlockDevice device, Superblock own, long offset, Decoder<T> decoder)
      throws IOException {
    if (own.dataOffsetBytes() < offset + BLOCK_BYTES) {
      return new Part<>(null, PrivateArea.ABSENT);
    }
    try {
      ByteBuffer block = Buffers.aligned(BLOCK_BYTES);
      loop.await(device.read(offset, block));
      return new Part<>(decoder.decode(block, own), "present");
    } catch (FormatException unusable) {
      return new Part<>(null, unusable.fault());
    } catch (DeviceException unreadable) {
      return new Part<>(null, "unreadable");
    }
  }

  /** What stands in the way of serving it, as a phrase. */
  public Optional<String> obstacle() {
    return Support.obstacle(superblock, area != null || header != null);
  }

  public String name() {
    return device.name();
  }

  public boolean whole() {
    return !superblock.has(Feature.RECOVERY);
  }

  /** Below this row it holds its slot's contents. */
  public long builtRows() {
    return whole() ? Long.MAX_VALUE : superblock.recoveryOffsetBytes() / BLOCK_BYTES;
  }

  public MemberStatus status(MemberStatus.State state) {
    return new MemberStatus(
        superblock.isSlot(superblock.role()) ? superblock.role() : null, name(), state, null);
  }

  public MemberReport report() {
    int role = superblock.role();
    char[] slots = ".".repeat(Math.max(0, Math.min(superblock.raidDisks(), 256))).toCharArray();
    Arrays.stream(superblock.roles()).filter(r -> r < slots.length).forEach(r -> slots[r] = 'A');
    return new MemberReport(
        name(),
        "1.2",
        superblock.name(),
        superblock.uuid(),
        superblock.memberUuid(),
        superblock.level(),
        superblock.layout(),
        (int) Math.min(superblock.chunkBytes(), Integer.MAX_VALUE),
        superblock.raidDisks(),
        roleName(),
        superblock.isSlot(role) ? role : null,
        new String(slots),
        superblock.events(),
        superblock.updated(),
        superblock.dirty(),
        superblock.dataOffsetBytes(),
        superblock.dataBytes(),
        areaState,
        area == null ? null : area.calibration(),
        obstacle().orElse(null));
  }

  private String roleName() {
    if (superblock.isSlot(superblock.role())) {
      return superblock.has(Feature.RECOVERY) ? "rebuilding" : "active";
    }
    return switch (superblock.role()) {
      case Superblock.ROLE_FAULTY -> "faulty";
      case Superblock.ROLE_JOURNAL -> "journal";
      default -> "spare";
    };
  }
}
