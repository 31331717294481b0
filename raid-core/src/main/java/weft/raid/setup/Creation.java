package weft.raid.setup;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Extent;
import weft.disk.Loop;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.format.Uuids;
import weft.raid.md.layout.Geometry;
import weft.raid.meta.AreaLayout;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/** Makes a new array. */
public final class Creation {

  /**
   * The most that is left unused at the end of a member, so that a slightly smaller disk can
   * replace it.
   */
  private static final long MAX_RESERVE_BYTES = 128L << 20;

  /** A mirror holds whole chunks of the default size, for the day when it becomes a RAID-5. */
  private static final int MIRROR_UNIT_BYTES = 128 << 10;

  private final CreateOptions options;
  private final List<@Nullable BlockDevice> slots;
  private final List<BlockDevice> devices;
  private final List<BlockDevice> journals;
  private final Geometry geometry;
  private final long gapBytes;

  public Creation(
      CreateOptions options, List<@Nullable BlockDevice> slots, List<BlockDevice> journals)
      throws RaidException {
    this.options = options;
    this.journals = journals;
    this.slots = slots;
    devices = slots.stream().filter(Objects::nonNull).toList();
    check(options, slots, journals);
    long smallest = devices.stream().mapToLong(BlockDevice::sizeBytes).min().orElseThrow();
    gapBytes = AreaLayout.gapBytes(smallest);
    // Disks sold as one size differ a little, and a replacement must fit.
    long reserve = options.level().parities() == 0 ? 0 : reserveBytes(smallest);
    int stripBytes = options.level() == Level.RAID1 ? MIRROR_UNIT_BYTES : options.chunkBytes();
    int stripBlocks = stripBytes / BLOCK_BYTES;
    long strips = (smallest - gapBytes - reserve) / stripBytes;
    geometry =
        new Geometry(
            options.level(), options.layout(), slots.size(), stripBlocks, strips * stripBlocks);
  }

  static long reserveBytes(long memberBytes) {
    return Math.min(MAX_RESERVE_BYTES, memberBytes / 256);
  }

  /** Refuses members that cannot make this array. */
  public static void check(
      CreateOptions options, List<@Nullable BlockDevice> slots, List<BlockDevice> journals)
      throws RaidException {
    JournalFormatter.check(options.level(), slots.size(), journals);
    options.checkSlots(slots.size(), (int) slots.stream().filter(Objects::isNull).count());
    for (BlockDevice device : slots) {
      if (device != null) {
        check(device, CreateOptions.MIN_MEMBER_BYTES);
      }
    }
  }

  /** Writes the array. The superblocks go last, so a cut leaves nothing that looks whole. */
  public void run(Loop loop) throws IOException {
    boolean inSync =
        options.assumeClean()
            || slots.size() - devices.size() == geometry.parities()
            || allHoles(loop);
    int[] roles =
        IntStream.range(0, slots.size())
            .map(slot -> slots.get(slot) == null ? Superblock.ROLE_SPARE : slot)
            .toArray();
    boolean parity = options.level().parities() > 0;
    SuperblockEditor shared =
        Superblock.blank(
                Objects.requireNonNullElseGet(options.uuid(), () -> Uuids.random(loop.random())),
                options.name(),
                Objects.requireNonNullElseGet(options.created(), loop::now))
            .shape(
                options.level().number(),
                parity && !geometry.mirror() ? options.layout().ordinal() : 0,
                slots.size(),
                geometry.mirror() ? 0 : options.chunkBytes(),
                parity ? geometry.rows() * BLOCK_BYTES : 0)
            .roles(roles)
            .resyncOffsetBytes(inSync ? Superblock.IN_SYNC : 0);
    Map<BlockDevice, Superblock> members = new LinkedHashMap<>();
    for (int slot = 0; slot < slots.size(); slot++) {
      BlockDevice device = slots.get(slot);
      if (device != null) {
        members.put(
            device,
            shared
                .member(
                    slot,
                    Superblock.memberUuidFrom(partUuid(loop, "member " + slot)),
                    Superblock.OFFSET_BYTES,
                    gapBytes,
                    dataBytes(device))
                .reserveBadBlockLog(Superblock.BAD_BLOCK_LOG_BYTES)
                .build());
      }
    }
    Devices.writeAll(loop, devices, device -> device.zero(0, AreaLayout.FIXED_END_BYTES, true));
    Calibrator.run(loop, members, false);
    JournalState known = formatJournals(loop, members.values().iterator().next());
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      Areas.writeHeader(loop, member.getKey(), member.getValue(), known);
    }
    Devices.writeAll(
        loop,
        devices,
        device ->
            device.write(Superblock.OFFSET_BYTES, requireNonNull(members.get(device)).encode()));
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      Areas.writeCopy(loop, member.getKey(), member.getValue());
    }
  }

  private UUID partUuid(Loop loop, String part) {
    return options.uuid() == null
        ? Uuids.random(loop.random())
        : UUID.nameUUIDFromBytes((options.uuid() + " " + part).getBytes(StandardCharsets.UTF_8));
  }

  private JournalState formatJournals(Loop loop, Superblock array) throws IOException {
    List<JournalState.Device> made = new ArrayList<>();
    for (BlockDevice journal : journals) {
      UUID uuid =
          JournalFormatter.format(loop, journal, array, partUuid(loop, "journal " + made.size()))
              .uuid();
      made.add(new JournalState.Device(uuid, JournalState.Standing.STALE));
    }
    return made.isEmpty() ? JournalState.NONE : JournalState.idle(1, made);
  }

  /** md's RAID-0 uses all that each member declares, so there they all declare the same. */
  private long dataBytes(BlockDevice device) {
    return options.level().parities() == 0
        ? geometry.rows() * BLOCK_BYTES
        : device.sizeBytes() - gapBytes;
  }

  private boolean allHoles(Loop loop) throws IOException {
    long length = geometry.rows() * BLOCK_BYTES;
    for (BlockDevice device : devices) {
      for (long done = 0; done < length; ) {
        for (Extent extent : loop.await(device.extents(gapBytes + done, length - done))) {
          if (!extent.hole()) {
            return false;
          }
          done += extent.lengthBytes();
        }
      }
    }
    return true;
  }

  static void check(BlockDevice device, long leastBytes) throws RaidException {
    String fault =
        device.sizeBytes() < leastBytes
            ? "is too small: it has %d bytes, and a member needs at least %dM"
                .formatted(device.sizeBytes(), (leastBytes + (1 << 20) - 1) >> 20)
            : unfitness(device);
    if (fault != null) {
      throw new RaidException(
          "%s %s. Nothing was written. Use another member.".formatted(device.name(), fault));
    }
  }

  /** Why weft cannot write to a device of any size, as a phrase; or null. */
  static @Nullable String unfitness(BlockDevice device) {
    if (device.readOnly()) {
      return "is read-only";
    }
    return device.sectorBytes() > BLOCK_BYTES
        ? "has sectors of %d bytes, and the limit is 4096".formatted(device.sectorBytes())
        : null;
  }
}
