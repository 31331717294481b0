package weft.raid;

import java.io.IOException;
import java.time.Duration;
import java.util.Collection;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Search;
import weft.raid.engine.Admin;
import weft.raid.engine.Engine;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.setup.Areas;
import weft.raid.setup.SpareFormatter;
import weft.raid.setup.ZeroingProbe;
import weft.raid.start.Returns;

/**
 * Takes devices into an open array: new ones, and members that come back. {@link RaidArray} says
 * what each method does.
 */
final class NewMembers {
  private final Loop loop;
  private final CurrentEngine engine;
  private final @Nullable BitmapHeader bitmap;
  private final int blockBytes;
  private final Duration setUpTimeout;
  private volatile boolean zeroesFast;

  NewMembers(
      Loop loop, CurrentEngine engine, Assembly assembly, OpenOptions options, int blockBytes) {
    this.loop = loop;
    this.engine = engine;
    this.blockBytes = blockBytes;
    bitmap = assembly.seated().get(0).bitmap();
    setUpTimeout = options.setUpTimeout();
    zeroesFast =
        !options.readOnly()
            && assembly.seated().stream()
                .allMatch(one -> ZeroingProbe.zeroesFast(loop, one.device(), one.superblock()));
  }

  /**
   * Whether every member does, of those that the array started with and those that have come since.
   */
  boolean zeroesFast() {
    return zeroesFast;
  }

  boolean check(BlockDevice device, @Nullable MemberRef old) throws IOException {
    refuseJournal(device);
    loop.await(admin().checkRoom(old));
    noteIfCutShort(device);
    Collection<Superblock> members = working();
    SpareFormatter.check(device, members);
    checkSectors(device, members);
    loop.await(admin().checkSize(device));
    return isFormerMember(device, members);
  }

  void add(BlockDevice device, @Nullable MemberRef old) throws IOException {
    refuseJournal(device);
    loop.await(admin().checkRoom(old));
    noteIfCutShort(device);
    loop.await(admin().claim(device));
    Collection<Superblock> members = working();
    Calibration calibration = status().calibration();
    if (old == null && takeBack(device, members, calibration, true)) {
      return;
    }
    SpareFormatter.check(device, members);
    checkSectors(device, members);
    loop.await(admin().checkSize(device));
    SpareFormatter.Spare spare =
        SpareFormatter.enlist(
            loop,
            new TimeLimitedDevice(loop, device, setUpTimeout),
            members,
            bitmap,
            engine.get().logged(),
            calibration);
    zeroesFast &= ZeroingProbe.zeroesFast(loop, device, spare.superblock());
    loop.await(admin().add(device, spare.superblock(), spare.area(), old));
  }

  /**
   * The volume would have the larger sectors from its next start, and XFS or a partition table that
   * was made for smaller ones could no longer be read. Linux refuses such a disk too.
   */
  private void checkSectors(BlockDevice device, Collection<Superblock> members) throws IOException {
    int most = Math.max(512, blockBytes);
    if (device.sectorBytes() > most
        && members.stream().noneMatch(Superblock::keepsSmallSectors)
        && !isFormerMember(device, members)) {
      throw new RaidException(
          ("%s has sectors of %d bytes, and the volume's are %d. Nothing was written. Use a disk with"
                  + " sectors of %3$d bytes, or a file on this one.")
              .formatted(device.name(), device.sectorBytes(), most));
    }
  }

  boolean takeBack(BlockDevice device) throws IOException {
    loop.await(admin().checkRoom(null));
    noteIfCutShort(device);
    loop.await(admin().claim(device));
    Collection<Superblock> members = working();
    if (takeBack(device, members, status().calibration(), false)) {
      return true;
    }
    if (SpareFormatter.ownMember(loop, device, members.iterator().next(), setUpTimeout).isPresent()
        && !isFormerMember(device, members)) {
      engine.alarm(
          ArrayEvent.Kind.DEGRADED,
          device.name()
              + " has appeared, and may hold writes that the running array lacks. It is left out. Stop the server, and compare them with: weft examine");
    }
    return false;
  }

  private boolean takeBack(
      BlockDevice device,
      Collection<Superblock> members,
      @Nullable Calibration calibration,
      boolean evenIfFailed)
      throws IOException {
    Candidate former =
        SpareFormatter.ownMember(loop, device, members.iterator().next(), setUpTimeout)
            .orElse(null);
    boolean logged = engine.get().logged();
    if (former == null || former.otherUse().counts(logged)) {
      return false;
    }
    boolean back = false;
    if (SpareFormatter.cameLate(former, members) && (former.hasRoom() || !logged)) {
      if (logged) {
        Areas.provide(loop, former, calibration, JournalState.NONE);
      }
      back = loop.await(admin().admitLate(former));
    }
    back = back || Returns.takeBack(loop, engine.get(), former, evenIfFailed);
    zeroesFast &= !back || ZeroingProbe.zeroesFast(loop, device, former.superblock());
    return back;
  }

  private boolean isFormerMember(BlockDevice device, Collection<Superblock> members)
      throws IOException {
    return SpareFormatter.isFormerMember(
        loop, device, members, engine.get().logged(), setUpTimeout);
  }

  /**
   * The owner may make it long again, and nothing would then show that it has holes in place of
   * data.
   */
  private void noteIfCutShort(BlockDevice device) throws IOException {
    if (Search.isCutShort(loop, new TimeLimitedDevice(loop, device, setUpTimeout))) {
      loop.await(admin().distrustAbsent());
    }
  }

  private void refuseJournal(BlockDevice device) throws IOException {
    if (status().journals().stream().anyMatch(journal -> device.name().equals(journal.path()))) {
      throw new RaidException(
          "%s is a journal of this array. Nothing was written. Name another device."
              .formatted(device.name()));
    }
  }

  private Admin admin() {
    return engine.get().admin();
  }

  private Collection<Superblock> working() throws IOException {
    return loop.await(admin().working()).values();
  }

  private ArrayStatus status() throws IOException {
    return loop.await(engine.submit(Engine::status));
  }
}
