package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.model.ScrubOptions;

/**
 * What can pass for a simulated array's own disks: copies from any moment, and a half that has run
 * apart. It tries them on clones of the disks, so the array's own life goes on undisturbed.
 */
final class Rivals {
  private record Copy(String original, SimulatedDisk disk) {}

  private final Outage outage;
  private final SimulatedArray sim;
  private final SplittableRandom random;
  private final List<Copy> copies = new ArrayList<>();

  Rivals(Outage outage) {
    this.outage = outage;
    sim = outage.sim;
    random = sim.random;
  }

  /** As a snapshot does, of a member or a journal. */
  void copyOne() {
    List<SimulatedDisk> all = connected();
    if (!all.isEmpty()) {
      SimulatedDisk disk = all.get(random.nextInt(all.size()));
      copies.add(new Copy(disk.name(), disk.copy(sim.loop, "copy" + copies.size(), 0)));
    }
  }

  void copyAtSomeWrite() {
    outage.atWrite(1 + random.nextInt(400), this::copyOne);
  }

  /**
   * After a cut. With copies in place of some disks or beside them, the array is right or refuses.
   */
  void offerCopies(String which) throws IOException {
    if (copies.isEmpty() || !isSound()) {
      return;
    }
    List<SimulatedDisk> offered = new ArrayList<>(connected());
    Host host = outage.host.copy(sim.loop);
    for (int count = 1 + random.nextInt(2); count > 0; count--) {
      Copy copy = copies.get(Math.max(0, copies.size() - 1 - random.nextInt(3)));
      offered.removeIf(disk -> disk.name().equals(copy.original) && random.nextInt(4) != 0);
      if (host.strangers.add(copy.disk.name())) {
        offered.add(copy.disk);
      }
    }
    List<BlockDevice> clones = clones(offered, sim.loop);
    OpenOptions options = SimulatedArray.small().witness(host);
    RaidArray array;
    try {
      array = Raid.open(sim.loop, options, chosen(clones, options));
    } catch (RaidException refusal) {
      assertThat(writes(clones)).as("writes before %s", refusal).isZero();
      return;
    }
    checkVolume(which + ", among copies", array);
    addBack(which, array, clones.get(clones.size() - 1));
    sim.loop.discardTasks();
  }

  /**
   * The owner adds what was left out. It must then hold all of its slot, however little it is sent.
   */
  private void addBack(String which, RaidArray array, BlockDevice copy) throws IOException {
    ArrayStatus before = array.status();
    if (before.state() != ArrayStatus.State.DEGRADED
        || before.task() != null
        || before.members().stream()
            .anyMatch(
                one -> copy.name().equals(one.path()) && one.state() == MemberStatus.State.ACTIVE)
        || Raid.examine(sim.loop, copy).filter(report -> !report.isJournal()).isEmpty()
        || sim.shape.memberBytes() > SimulatedArray.MEMBER_BYTES) {
      return;
    }
    if (before.members().stream().anyMatch(one -> copy.name().equals(one.path()))) {
      array.remove(MemberRef.of(copy));
    }
    try {
      array.add(copy, null);
    } catch (RaidException refusal) {
      assertThat(refusal).hasMessageContaining("Nothing was");
      return;
    }
    while (array.status().task() != null) {
      sim.loop.runFor(SimulatedArray.SECOND / 10);
    }
    if (array.status().state() == ArrayStatus.State.HEALTHY) {
      array.scrub(ScrubOptions.NO_REPAIR);
      while (array.status().scrub().running()) {
        sim.loop.runFor(SimulatedArray.SECOND / 10);
      }
      assertThat(array.status().scrub().mismatchedBlocks())
          .as("%s: mismatches once %s is back", which, copy.name())
          .isZero();
    }
  }

  /**
   * Where half of the members can run alone, the other half is then refused, and spoils nothing by
   * force.
   */
  void runHalvesApart(String which) throws IOException {
    Audit.Snapshot now = outage.audit.snapshot();
    int half = sim.shape.dataSlots();
    if (2 * half > sim.shape.slots()
        || now.shortSlots() > 0
        || !isSound()
        || !outage.audit.hasLog
        || now.assembly().geometry().reshaping()
        || now.assembly().seated().size() > sim.shape.slots()) {
      return;
    }
    SimLoop loop = sim.otherLoop();
    List<BlockDevice> all = clones(connected(), loop);
    Host host = outage.host.copy(loop);
    Raid.open(loop, SimulatedArray.small().witness(host), all).stop();
    List<String> seated =
        new ArrayList<>(now.assembly().seated().stream().map(Candidate::name).toList());
    Collections.rotate(seated, random.nextInt(seated.size()));
    List<BlockDevice> newer = side(all, seated.subList(0, half));
    List<BlockDevice> older = side(all, seated.subList(half, 2 * half));
    byte[] flushed = sim.noise(4096);
    writeAndCut(loop, SimulatedArray.small().witness(host), newer, flushed);

    long writes = writes(all);
    assertThatThrownBy(() -> Raid.open(loop, SimulatedArray.small().witness(host), older))
        .as("%s: the stale half", which)
        .hasMessageContainingAll("is stale", "--force");
    assertThat(writes(all)).isEqualTo(writes);

    writeAndCut(loop, SimulatedArray.small().witness(host).force(true), older, sim.noise(4096));
    byte[] found = new byte[4096];
    RaidArray again = Raid.open(loop, SimulatedArray.small().readOnly(true), newer);
    loop.await(again.read(0, ByteBuffer.wrap(found)));
    assertThat(found).as("%s: the newer half's flushed write", which).isEqualTo(flushed);
    List<BlockDevice> both = Stream.concat(newer.stream(), older.stream()).distinct().toList();
    assertThatThrownBy(() -> Raid.open(loop, SimulatedArray.small().force(true), both))
        .as("%s: both halves", which)
        .hasMessageContaining("two histories");
  }

  private void writeAndCut(SimLoop loop, OpenOptions options, List<BlockDevice> side, byte[] block)
      throws IOException {
    RaidArray array = Raid.open(loop, options, side);
    loop.await(array.write(0, ByteBuffer.wrap(block)));
    loop.await(array.flush());
    loop.discardTasks();
    side.forEach(disk -> ((SimulatedDisk) disk).cutPower());
  }

  /** Those members, and the journals. */
  private static List<BlockDevice> side(List<BlockDevice> all, List<String> members) {
    return all.stream()
        .filter(disk -> members.contains(disk.name()) || disk.name().startsWith("j"))
        .toList();
  }

  /** As a search does. */
  private List<BlockDevice> chosen(List<BlockDevice> found, OpenOptions options)
      throws IOException {
    List<Lineup.Claim> claims = new ArrayList<>();
    for (BlockDevice device : found) {
      Lineup.Claim.of(sim.loop, device).ifPresent(claims::add);
    }
    if (claims.stream().allMatch(claim -> claim.report().isJournal())) {
      return found;
    }
    List<String> names =
        Lineup.of(claims, options).chosen().stream().map(claim -> claim.report().path()).toList();
    return found.stream().filter(device -> names.contains(device.name())).toList();
  }

  private void checkVolume(String which, RaidArray array) throws IOException {
    assertThat(outage.oracle.checkDurable(which, array, sector -> false, false).stream())
        .as("%s: unreadable blocks", which)
        .isEmpty();
  }

  /** Whether no row has met a fault of its own, so that every block must be right. */
  private boolean isSound() throws IOException {
    if (outage.allMembersDead() || outage.audit.logStruck) {
      return false;
    }
    Audit.Snapshot now = outage.audit.snapshot();
    return now.synced() && now.listedRows().isEmpty();
  }

  private List<SimulatedDisk> connected() {
    return Stream.concat(outage.present.stream(), outage.journals.alive().stream())
        .filter(disk -> !outage.faults.dead().contains(disk))
        .toList();
  }

  private static List<BlockDevice> clones(List<SimulatedDisk> disks, SimLoop loop) {
    return disks.stream().<BlockDevice>map(disk -> disk.copy(loop, disk.name(), 0)).toList();
  }

  private static long writes(List<BlockDevice> disks) {
    return disks.stream().mapToLong(disk -> ((SimulatedDisk) disk).writes()).sum();
  }
}
