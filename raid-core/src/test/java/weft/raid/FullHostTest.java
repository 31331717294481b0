package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.journal.format.LogHeader;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;

/** The file system behind sparse members fills up, and only the volume's clients can make room. */
class FullHostTest {
  private static final int STRIPE = Shape.RAID5.stripeBytes();
  private static final int OLD_BYTES = 100 * STRIPE;

  private final SimulatedArray sim =
      new SimulatedArray(Shape.RAID5.withMembersOf(128 << 20), 1, 200 * STRIPE);
  private final Faults faults = new Faults(sim);

  private void openWithLittleRoom(int... missing) throws IOException {
    sim.disks.forEach(faults::watch);
    sim.open(SimulatedArray.small(), missing);
    sim.write(0, OLD_BYTES);
    sim.loop.await(sim.array.writeOut());
    faults.leaveRoom(100_000);
  }

  /** Each write goes into the cache whole, so it is acknowledged and must be kept. */
  private void overfill() throws IOException {
    sim.write(OLD_BYTES + 4096, 10 * STRIPE);
    assertThatThrownBy(() -> sim.loop.await(sim.array.writeOut())).hasMessageContaining("No space");
    assertThat(sim.array.status().activity().full()).isTrue();
    assertThat(sim.events).extracting(ArrayEvent::kind).contains(ArrayEvent.Kind.NO_SPACE);
  }

  private void trimAndGoOn() throws IOException {
    // One stripe at a time, as fstrim sends them, though the first ones free too little.
    for (int at = 0; at < OLD_BYTES; at += STRIPE) {
      sim.loop.await(sim.array.trim(at, STRIPE));
    }
    Arrays.fill(sim.expected, 0, OLD_BYTES, (byte) 0);
    sim.flush();
    sim.checkVolume();
    sim.array.stop();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void readsGoOnAndATrimMakesRoom(boolean degraded) throws IOException {
    int[] missing = degraded ? new int[] {0} : new int[0];
    openWithLittleRoom(missing);
    overfill();
    sim.checkVolume();
    trimAndGoOn();
    sim.checkMembers(missing);
  }

  /** The room ends at the log, at a backup, at the first rows in place, or later. */
  @ParameterizedTest
  @ValueSource(ints = {0, 70, 100, 130, 400})
  void readsGoOnWhileAGrowthWaitsForRoom(int kibibytes) throws IOException {
    sim.useOnly(400L * Shape.RAID5.chunkBytes());
    sim.disks.forEach(faults::watch);
    sim.open(SimulatedArray.small());
    sim.write(STRIPE / 2, OLD_BYTES);
    sim.array.limitBackground(0);
    SimulatedDisk added = sim.newDisk();
    faults.watch(added);
    sim.array.grow(new GrowOptions(null, false), List.of(added));
    faults.leaveRoom(kibibytes * 1024L);
    sim.array.limitBackground(Long.MAX_VALUE);
    sim.loop.runFor(5 * SimulatedArray.SECOND);
    assertThat(sim.array.status().activity().full()).isTrue();
    CompletableFuture<Void> read = sim.array.read(0, ByteBuffer.allocate(OLD_BYTES));
    sim.loop.runFor(SimulatedArray.SECOND);
    assertThat(read).isCompleted();
    sim.checkVolume();
    faults.makeRoom();
    sim.awaitJobs();
    sim.checkVolume();
    assertThat(sim.scrub(false).mismatchedBlocks()).isZero();
  }

  @Test
  void aTrimThatIsTheFirstToFindNoRoomMakesIt() throws IOException {
    openWithLittleRoom();
    sim.loop.runFor(10 * SimulatedArray.SECOND);
    faults.leaveRoom(0);
    trimAndGoOn();
    sim.checkMembers();
  }

  @Test
  void aTrimOfTheWholeVolumePassesTheRowsThatWaitForRoom() throws IOException {
    openWithLittleRoom();
    overfill();
    sim.loop.await(sim.array.trim(0, sim.array.sizeBytes()));
    sim.flush();
    assertThat(sim.read(0, OLD_BYTES)).containsOnly(0);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 2, 3})
  void aTrimThatIsCutLeavesNoNoiseOnALostMember(int lost) throws IOException {
    openWithLittleRoom();
    overfill();
    faults.leaveRoom(0);
    SimulatedDisk slow = sim.disks.get((lost + 1) % 4);
    slow.setFaults(request -> request.op() == SimulatedDisk.Op.ZERO ? Fault.HANG : Fault.NONE);
    byte[] old = slow.peek(sim.memberOffset(0), 4 * sim.shape.chunkBytes());
    sim.array.trim(0, 4L * STRIPE);
    sim.loop.runFor(SimulatedArray.SECOND);
    sim.cutPower();
    slow.poke(sim.memberOffset(0), old);
    slow.setFaults(request -> Fault.NONE);
    faults.makeRoom();

    sim.open(SimulatedArray.small(), lost);
    assertThat(sim.read(0, 4 * STRIPE)).containsOnly(0);
  }

  @Test
  void aWriteAfterATrimThatMadeRoomIsNotZeroedByARecovery() throws IOException {
    openWithLittleRoom();
    overfill();
    sim.loop.await(sim.array.trim(0, OLD_BYTES));
    Arrays.fill(sim.expected, 0, OLD_BYTES, (byte) 0);
    faults.makeRoom();
    sim.loop.runFor(SimulatedArray.SECOND / 2);
    sim.write(0, STRIPE);
    sim.flush();
    sim.cutPower();
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  /** On a copy-on-write host even the header needs room. */
  @Test
  void aLogThatWasCutWhileItClosedTakesNoFurtherRecords() throws IOException {
    sim.open(SimulatedArray.small());
    sim.write(0, 4096);
    sim.flush();
    for (SimulatedDisk disk : sim.disks) {
      disk.setFaults(request -> request.offsetBytes() == 4096 ? Fault.HANG : Fault.NONE);
    }
    List<byte[]> superblocks = sim.disks.stream().map(disk -> disk.peek(4096, 512)).toList();
    sim.loop.runFor(8 * SimulatedArray.SECOND);
    sim.cutPower();
    for (int slot = 0; slot < superblocks.size(); slot++) {
      sim.disks.get(slot).poke(4096, superblocks.get(slot));
    }
    int[] headers = {0};
    sim.disks.forEach(
        disk ->
            disk.setFaults(
                request ->
                    request.op() == SimulatedDisk.Op.WRITE
                            && request.offsetBytes() == LogHeader.OFFSET_BYTES
                            && ++headers[0] > sim.disks.size()
                        ? Fault.NO_SPACE
                        : Fault.NONE));
    assertThatThrownBy(() -> sim.open(SimulatedArray.small())).hasMessageContaining("No space");
    sim.cutPower();
    sim.disks.forEach(disk -> disk.setFaults(request -> Fault.NONE));
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @Test
  void aNoteOfReadErrorsThatFoundNoRoomIsWrittenOnceThereIsSome() throws IOException {
    openWithLittleRoom(0);
    sim.array.stop();
    sim.open(SimulatedArray.small(), 0); // With an empty cache.
    faults.leaveRoom(0);
    sim.disks.get(1).addBadSector(sim.rowOffset(0));
    assertThatThrownBy(() -> sim.read(0, 4096)).isInstanceOf(DeviceException.class);
    sim.loop.runFor(3 * SimulatedArray.SECOND);
    List<ArrayStatus.Range> lost = sim.array.status().lost();
    assertThat(lost).isNotEmpty();
    assertThat(sim.stoppedStatus(0).lost()).as("what the members say").isEmpty();

    faults.makeRoom();
    sim.loop.runFor(3 * SimulatedArray.SECOND);
    sim.cutPower();
    assertThat(sim.stoppedStatus(0).lost()).isEqualTo(lost);
  }

  @Test
  void afterACrashItStartsWithNoRoomAndATrimMakesSome() throws IOException {
    openWithLittleRoom();
    overfill();
    sim.cutPower();
    faults.leaveRoom(0);
    sim.open(SimulatedArray.small());
    System.arraycopy(sim.read(OLD_BYTES, OLD_BYTES), 0, sim.expected, OLD_BYTES, OLD_BYTES);
    trimAndGoOn();
    sim.checkMembers();
  }
}
