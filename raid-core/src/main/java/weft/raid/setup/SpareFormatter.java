package weft.raid.setup;

import java.io.IOException;
import java.time.Duration;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.History;
import weft.raid.assembly.MemberArea;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.meta.AreaLayout;
import weft.raid.model.Calibration;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Makes a device a spare of an array. */
public final class SpareFormatter {
  private SpareFormatter() {}

  /** Refuses a device that cannot stand beside these members. */
  public static void check(BlockDevice device, Collection<Superblock> members)
      throws RaidException {
    Superblock model = model(members);
    Creation.check(
        device,
        model.dataOffsetBytes()
            + Support.geometry(model).rows() * Geometry.BLOCK_BYTES
            + tailBytes(model));
    if (model.dataOffsetBytes() % device.sectorBytes() != 0) {
      throw new RaidException(
          "%s has larger sectors than the array's data offset allows. Nothing was written. Use another member."
              .formatted(device.name()));
    }
  }

  /** Whether the device was a member of this array, and holds nothing that the array lacks. */
  public static boolean isFormerMember(
      Loop loop, BlockDevice device, Collection<Superblock> members, boolean logged, Duration limit)
      throws IOException {
    Superblock model = model(members);
    return ownMember(loop, device, model, limit)
        .filter(one -> !one.otherUse().counts(logged))
        .map(Candidate::superblock)
        .filter(
            own ->
                own.isKnown(own.role())
                    && own.events() <= model.events() + 1
                    && !History.ranApart(own, members))
        .filter(
            own ->
                !own.isSlot(own.role())
                    || !History.divergedFrom(model, own)
                    || model.roleOf(own.devNumber()) != own.role())
        .isPresent();
  }

  /** Whether the array still counts on a member, which has only come late. */
  public static boolean cameLate(Candidate one, Collection<Superblock> members) {
    Superblock freshest =
        members.stream().max(Comparator.comparingLong(Superblock::events)).orElseThrow();
    return one.obstacle().isEmpty()
        && one.writeObstacle().isEmpty()
        && one.whole()
        && !one.device().readOnly()
        && !one.superblock().dirty()
        && History.isCurrent(freshest, one.superblock())
        && Support.sameShape(one.superblock(), freshest);
  }

  /** What a device says of itself, if it has been a member of the same array. */
  public static Optional<Candidate> ownMember(
      Loop loop, BlockDevice device, Superblock model, Duration limit) throws IOException {
    try {
      return Candidate.read(loop, device, limit)
          .filter(one -> one.superblock().uuid().equals(model.uuid()));
    } catch (RaidException damaged) {
      return Optional.empty();
    }
  }

  /** A new spare. */
  public record Spare(Superblock superblock, MemberArea area) {}

  /** Writes over the start of the device. */
  public static Spare enlist(
      Loop loop,
      BlockDevice device,
      Collection<Superblock> members,
      @Nullable BitmapHeader bitmap,
      boolean logged,
      @Nullable Calibration calibration)
      throws IOException {
    check(device, members);
    Superblock model = model(members);
    long place =
        tailBytes(model) == 0 ? model.offsetBytes() : Superblock.endOffsetBytes(device.sizeBytes());
    long end =
        tailBytes(model) == 0
            ? device.sizeBytes()
            : place + 2 * Superblock.BYTES - tailBytes(model);
    long offset = model.dataOffsetBytes();
    int devNumber = newNumber(model);
    int[] roles =
        IntStream.range(0, Math.max(model.roles().length, devNumber + 1))
            .map(model::roleOf)
            .toArray();
    roles[devNumber] = Superblock.ROLE_SPARE;
    // A disk that has been here before keeps its count of errors.
    UUID uuid =
        ownMember(loop, device, model, new OpenOptions().setUpTimeout())
            .map(Candidate::superblock)
            .filter(
                former -> members.stream().noneMatch(other -> other.diskId() == former.diskId()))
            .map(former -> model.newMemberUuid(loop.random(), former))
            .orElseGet(() -> model.newMemberUuid(loop.random()));
    Superblock own =
        model
            .edit()
            .member(devNumber, uuid, place, offset, end - offset)
            .writeMostly(false)
            .roles(roles)
            .build();
    List<BlockDevice> one = List.of(device);

    if (offset > 0) {
      // An old superblock goes first, so that no cut leaves it without its bad block list or its
      // area.
      Devices.writeAll(loop, one, target -> target.zero(place, Superblock.BYTES, false));
      Devices.writeAll(
          loop, one, target -> target.zero(0, Math.min(offset, AreaLayout.FIXED_END_BYTES), true));
    }
    if (bitmap != null) {
      Devices.writeAll(
          loop,
          one,
          target -> target.write(own.bitmapOffsetBytes(), bitmap.stale(target.sectorBytes())));
    }
    MemberArea area = new MemberArea(loop, device, own, bitmap);
    if (area.hasRoom() && (logged || calibration != null)) {
      Areas.renew(loop, device, own, area);
    }
    if (area.hasRoom() && logged) {
      Areas.writeHeader(loop, device, own, JournalState.NONE);
    }
    if (calibration != null) {
      Areas.writeCalibration(loop, device, own, area, calibration);
    }
    Devices.writeAll(loop, one, target -> target.write(place, own.encode(target.sectorBytes())));
    return new Spare(own, area);
  }

  /**
   * Numbers tell the members of two histories apart. So a new one is none that an array is created
   * with, and goes by the event count, so that it is rarely that of a member which has left.
   */
  private static int newNumber(Superblock model) {
    int range = Superblock.NEW_ROLES - Level.MAX_MEMBERS;
    return IntStream.range(0, range)
        .map(step -> Level.MAX_MEMBERS + (int) ((model.events() + step) % range))
        .filter(dev -> model.roleOf(dev) == Superblock.ROLE_SPARE)
        .findFirst()
        .orElse(Superblock.NEW_ROLES - 1);
  }

  /** What version 1.0 keeps behind its data: the bitmap, the bad block list and the superblock. */
  private static long tailBytes(Superblock model) {
    if (model.offsetBytes() <= Superblock.OFFSET_BYTES) {
      return 0;
    }
    long dataEnd = Math.min(model.dataOffsetBytes() + model.dataBytes(), model.offsetBytes());
    dataEnd = Math.min(dataEnd, model.has(Feature.BITMAP) ? model.bitmapOffsetBytes() : dataEnd);
    dataEnd =
        Math.min(dataEnd, model.badBlockLogBytes() > 0 ? model.badBlockLogOffsetBytes() : dataEnd);
    return (model.offsetBytes() - dataEnd + 3 * Superblock.BYTES - 1) & -Superblock.BYTES;
  }

  private static Superblock model(Collection<Superblock> members) {
    return members.stream()
        .min(Comparator.comparingLong(Superblock::dataOffsetBytes))
        .orElseThrow();
  }
}
