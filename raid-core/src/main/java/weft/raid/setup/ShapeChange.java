package weft.raid.setup;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Collections;
import java.util.Comparator;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.Striping;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.model.GrowOptions;
import weft.raid.model.GrowthPlan;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/**
 * What a growth changes in the superblocks. It decides from them alone, and does no I/O.
 *
 * @param array a member's superblock before the growth
 * @param target the array after it
 */
public record ShapeChange(Superblock array, Geometry target) {
  /**
   * A mirror becomes a RAID-5 with the default chunk, or the largest below it that divides its
   * size.
   */
  private static final int MAX_MIRROR_STRIP_BLOCKS = 32;

  /** Refuses what cannot be done. The members include the spares. */
  public static ShapeChange of(Map<BlockDevice, Superblock> members, GrowOptions options, int added)
      throws RaidException {
    Superblock array =
        members.values().stream().max(Comparator.comparingLong(Superblock::events)).orElseThrow();
    Geometry now = Support.geometry(array);
    Level level = options.level() == null ? now.level() : options.level();
    Integer slots = options.slots();
    if (slots != null && slots != now.slots() + added) {
      return new ShapeChange(array, new Geometry(fewerCopies(now, options, added), now.rows()));
    }
    if (options.fill() && (added > 0 || level != now.level())) {
      throw refusal(
          "One growth cannot both fill the members and add some.", "Do one, and then the other.");
    }
    if (array.usedBytes() % BLOCK_BYTES != 0 && (options.fill() || level != now.level())) {
      throw refusal(
          "This mirror's size is no multiple of 4 KiB.", "Round it up with mdadm --grow --size.");
    }
    if (options.fill()) {
      return new ShapeChange(array, new Geometry(now.striping(), enlargedRows(members, now)));
    }
    if (added == 0) {
      throw refusal(
          level == now.level() ? "There is nothing to grow onto." : "The volume would shrink.",
          "Name a new member with --new, or use --fill.");
    }
    return new ShapeChange(array, new Geometry(striping(now, level, added), now.rows()));
  }

  private static Striping fewerCopies(Geometry now, GrowOptions options, int added)
      throws RaidException {
    int slots = requireNonNull(options.slots());
    if (slots > now.slots() || added > 0) {
      throw refusal(
          "The array would have %d members, not %d.".formatted(now.slots() + added, slots),
          "Name each new member with --new.");
    }
    if (!now.mirror() || slots < Level.RAID1.minMembers()) {
      throw refusal(
          "A %s cannot go from %d members to %d.".formatted(now.level(), now.slots(), slots),
          "Only a mirror of three can go back to two.");
    }
    if (options.fill() || (options.level() != null && options.level() != now.level())) {
      throw refusal(
          "One growth cannot both drop a copy and change something else.",
          "Do one, and then the other.");
    }
    return new Striping(now.level(), now.layout(), slots, now.stripBlocks(), false);
  }

  private static Striping striping(Geometry now, Level level, int added) throws RaidException {
    int slots = now.slots() + added;
    if (slots > level.maxMembers()) {
      throw refusal(
          "%s has at most %d members.".formatted(level, level.maxMembers()),
          level == Level.RAID1 && now.slots() == 2
              ? "For more space, add --level 5."
              : "Name fewer.");
    }
    if (level == now.level()) {
      return new Striping(level, now.layout(), slots, now.stripBlocks(), now.striping().qLast());
    }
    if (level == Level.RAID5 && now.mirror() && now.slots() == 2) {
      return new Striping(
          level,
          Layout.LEFT_SYMMETRIC,
          slots,
          (int) Math.min(MAX_MIRROR_STRIP_BLOCKS, Long.lowestOneBit(now.rows())),
          false);
    }
    if (level == Level.RAID6 && now.level() == Level.RAID5 && now.slots() > 2) {
      if (added > 1) {
        throw refusal(
            "RAID-6 takes one new member, for its second parity.",
            "Add the others with a second weft grow.");
      }
      return new Striping(level, now.layout(), slots, now.stripBlocks(), true);
    }
    throw refusal(
        "A %s of %d members cannot become a %s.".formatted(now.level(), now.slots(), level),
        "A mirror of two can become a RAID-5, and that a RAID-6.");
  }

  /**
   * As at creation, a little stays unused, so that a slightly smaller disk can replace a member.
   */
  private static long enlargedRows(Map<BlockDevice, Superblock> members, Geometry now)
      throws RaidException {
    Map.Entry<BlockDevice, Superblock> smallest =
        Collections.min(members.entrySet(), Comparator.comparingLong(ShapeChange::roomBytes));
    long bytes = roomBytes(smallest) - Creation.reserveBytes(smallest.getKey().sizeBytes());
    long rows = bytes / BLOCK_BYTES / now.stripBlocks() * now.stripBlocks();
    if (rows <= now.rows()) {
      throw refusal(
          "%s has no room beyond what the array uses.".formatted(smallest.getKey().name()),
          "Enlarge or replace every member, and every spare, first.");
    }
    return rows;
  }

  private static long roomBytes(Map.Entry<BlockDevice, Superblock> member) {
    return member.getKey().sizeBytes() - member.getValue().dataOffsetBytes();
  }

  private static RaidException refusal(String reason, String advice) {
    return new RaidException(reason + " Nothing was changed. " + advice);
  }

  /** Whether it adds rows, and not slots. */
  public boolean fills() {
    return target.slots() == array.raidDisks();
  }

  /** Whether it takes a mirror's empty slot away. */
  public boolean dropsSlot() {
    return target.slots() < array.raidDisks();
  }

  /**
   * * For a growth that adds slots. Those for data are filled by a reshape, and those for parity by
   * a rebuild.
   */
  public SuperblockEditor applyTo(SuperblockEditor editor) {
    int layout =
        target.mirror()
            ? 0
            : target.layout().ordinal() + (target.striping().qLast() ? Support.Q_LAST : 0);
    editor.shape(
        target.level().number(),
        layout,
        target.slots(),
        target.mirror() ? 0 : (long) target.stripBlocks() * BLOCK_BYTES,
        array.usedBytes());
    return movesData() ? editor.beginReshape(target.slots() - array.raidDisks()) : editor;
  }

  public GrowthPlan describe(@Nullable Calibration calibration) {
    Geometry now = Support.geometry(array);
    // In a reshape each member reads its old rows and writes the new ones. Otherwise it does one or
    // the other.
    long rows =
        fills() ? target.rows() - now.rows() : movesData() ? 2 * target.rows() : target.rows();
    double rate =
        calibration == null || dropsSlot()
            ? 0
            : calibration.profile().bytesPerSecond().stream()
                .mapToDouble(DiskProfile.Sample::value)
                .average()
                .orElse(0);
    return new GrowthPlan(
        target.level(),
        target.slots(),
        target.sizeBytes(),
        rate > 0 ? (long) Math.ceil((double) rows * BLOCK_BYTES / rate) : 0);
  }

  private boolean movesData() {
    return target.dataSlots() > Support.geometry(array).dataSlots();
  }
}
