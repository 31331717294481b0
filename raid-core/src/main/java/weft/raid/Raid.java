package weft.raid;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Contents;
import weft.raid.assembly.Election;
import weft.raid.assembly.Search;
import weft.raid.assembly.Survey;
import weft.raid.engine.Reports;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;
import weft.raid.model.ArrayStatus;
import weft.raid.model.CreateOptions;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.setup.Adoption;
import weft.raid.setup.Areas;
import weft.raid.setup.Creation;
import weft.raid.setup.Devices;
import weft.raid.setup.JournalFormatter;
import weft.raid.start.JournalContents;
import weft.raid.start.Startup;

/**
 * Creates, inspects and opens arrays.
 *
 * <p>Every call blocks, so none may be made on the loop. The caller opens the members and closes
 * them. A refusal is a {@link RaidException}, and has written nothing.
 */
public final class Raid {
  private Raid() {}

  /** Makes the refusals of {@link #create}, and writes nothing. */
  public static void check(
      CreateOptions options, List<@Nullable BlockDevice> slots, List<BlockDevice> journals)
      throws RaidException {
    Creation.check(options, slots, journals);
  }

  /**
   * Makes and calibrates an array, over whatever the members hold.
   *
   * @param slots the members in order, with null for an empty slot
   */
  public static ArrayStatus create(
      Loop loop, CreateOptions options, List<@Nullable BlockDevice> slots) throws IOException {
    return create(loop, options, slots, List.of());
  }

  /** The same, with up to two journals. From then on they are named among the members. */
  public static ArrayStatus create(
      Loop loop,
      CreateOptions options,
      List<@Nullable BlockDevice> slots,
      List<BlockDevice> journals)
      throws IOException {
    new Creation(options, slots, journals).run(loop);
    List<BlockDevice> all = new ArrayList<>(journals);
    slots.stream().filter(Objects::nonNull).forEach(all::add);
    return status(loop, all);
  }

  /** {@link #create} overwrites only bytes below this offset, on a member of this size. */
  public static long headBytes(long memberBytes) {
    return AreaLayout.scratch(AreaLayout.gapBytes(memberBytes)).endBytes();
  }

  /** The members that a disk holds: some of its partitions, or else itself. */
  public static List<BlockDevice> members(Loop loop, BlockDevice disk) throws IOException {
    return Search.members(loop, disk);
  }

  /** Gives a clean array that mdadm made a private area and a calibration, where there is room. */
  public static ArrayStatus adopt(Loop loop, List<BlockDevice> members) throws IOException {
    Adoption.run(loop, members);
    return status(loop, members);
  }

  /** Makes the refusals of {@link #open} for reading, and writes nothing. */
  public static void checkOpen(Loop loop, OpenOptions options, List<BlockDevice> members)
      throws IOException {
    Startup.check(loop, options, members);
  }

  /** What a device says of itself; empty if it has no md superblock and is no journal. */
  public static Optional<MemberReport> examine(Loop loop, BlockDevice device) throws IOException {
    return Contents.read(loop, device, new OpenOptions().setUpTimeout()).report();
  }

  /** The state of an array that is not open, from its members in any order. It never writes. */
  public static ArrayStatus status(Loop loop, List<BlockDevice> members) throws IOException {
    return status(loop, new OpenOptions(), members);
  }

  /** The same, by the witness and the consent of these options. */
  public static ArrayStatus status(Loop loop, OpenOptions options, List<BlockDevice> members)
      throws IOException {
    Assembly assembly = new Assembly(Election.of(Survey.of(loop, members), options));
    return Reports.stopped(loop, assembly, JournalContents.status(loop, assembly));
  }

  /**
   * Starts an array on the loop, from its members in any order. Those left out are missing. After a
   * crash it first recovers from the log.
   */
  public static RaidArray open(Loop loop, OpenOptions options, List<BlockDevice> members)
      throws IOException {
    return new RaidArray(loop, Startup.run(loop, options, members), options);
  }

  /**
   * Erases a member's superblock and weft's label, or a journal's label, damaged or not, and leaves
   * the data. False if it had none.
   */
  public static boolean wipe(Loop loop, BlockDevice device) throws IOException {
    Set<Long> places = Search.blocks(loop, device).keySet();
    // Behind a superblock at the end, that place is the volume's.
    boolean labelled =
        (places.isEmpty() || Collections.min(places) <= Superblock.OFFSET_BYTES)
            && !Search.isJournal(loop, device)
            && Areas.erase(loop, device);
    for (long place : places) {
      Devices.writeAll(loop, List.of(device), one -> one.zero(place, Superblock.BYTES, false));
    }
    boolean journal = places.isEmpty() && Search.isJournal(loop, device);
    if (journal) {
      JournalFormatter.erase(loop, device);
    }
    return journal || labelled || !places.isEmpty();
  }
}
