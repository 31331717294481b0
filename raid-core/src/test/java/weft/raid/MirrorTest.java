package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Extent;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.PrefetchMode;
import weft.raid.model.ScrubOptions;

class MirrorTest {
  private static final int MIB = SimulatedArray.MIB;

  @Test
  void readsAreSpreadOverTheMembers() throws IOException {
    SimulatedArray sim =
        SimulatedArray.filled(new Shape(Level.RAID1, 3, Shape.MIRROR.chunkBytes()), 4 * MIB);
    sim.checkMembers();
    sim.open(SimulatedArray.small().prefetch(PrefetchMode.OFF));
    List<Long> before = sim.disks.stream().map(SimulatedDisk::reads).toList();
    sim.loop.await(
        CompletableFuture.allOf(
            IntStream.range(0, 90)
                .mapToObj(nth -> sim.array.read(nth * 40_960L, ByteBuffer.allocate(4096)))
                .toArray(CompletableFuture<?>[]::new)));
    for (int slot = 0; slot < 3; slot++) {
      assertThat(sim.disks.get(slot).reads() - before.get(slot)).isBetween(25L, 35L);
    }
  }

  @Test
  void untilItIsInSyncOnlyTheFirstMemberCounts() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    sim.disks.get(1).poke(SimulatedArray.DATA_OFFSET, sim.noise(MIB));
    sim.disks.forEach(disk -> Forgery.editSuperblock(disk, block -> block.putLong(208, 0)));
    sim.open(SimulatedArray.small().readOnly(true).prefetch(PrefetchMode.OFF));
    byte[] found = new byte[MIB];
    sim.loop.await(
        CompletableFuture.allOf(
            IntStream.range(0, 256)
                .map(nth -> 255 - nth)
                .mapToObj(
                    nth -> sim.array.read(nth * 4096L, ByteBuffer.wrap(found, nth * 4096, 4096)))
                .toArray(CompletableFuture<?>[]::new)));
    assertThat(Arrays.mismatch(found, Arrays.copyOf(sim.expected, MIB))).isEqualTo(-1);
    sim.array.stop();

    sim.open(SimulatedArray.small());
    sim.awaitJobs();
    sim.checkMembers();
  }

  @Test
  void threeCopiesOutvoteAWrongOne() throws IOException {
    SimulatedArray sim =
        SimulatedArray.filled(new Shape(Level.RAID1, 3, Shape.MIRROR.chunkBytes()), MIB);
    for (int slot = 0; slot < 3; slot++) {
      sim.disks.get(slot).poke(sim.rowOffset(10 + slot), sim.noise(100));
    }
    sim.open(SimulatedArray.small());
    assertThat(sim.scrub(ScrubOptions.DEFAULT).repairedBlocks()).isEqualTo(3);
    sim.array.stop();
    sim.checkMembers();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 2})
  void threeGoBackToTwoWhereverThePowerIsCut(int gone) throws IOException {
    GrowOptions two = new GrowOptions(null, false, 2);
    boolean cut = true;
    for (int nth = 1; cut; nth++) {
      SimulatedArray sim = SimulatedArray.filled(Shape.of(Level.RAID1), 1);
      Outage outage = new Outage(sim);
      sim.open(SimulatedArray.small()).fail(MemberRef.inSlot(gone));
      sim.write(0, 8192);
      sim.array.stop();
      sim.open(SimulatedArray.small());
      cut = outage.cutDuring(nth, () -> sim.array.grow(two, List.of()));
      sim.open(SimulatedArray.small());
      assertThat(sim.states()).filteredOn(MemberStatus.State.ACTIVE::equals).hasSize(2);
      if (sim.array.status().state() != ArrayStatus.State.HEALTHY) {
        assertThat(cut).isTrue();
        sim.array.grow(two, List.of());
      }
      sim.write(4096, 8192);
      sim.array.stop();
      sim.checkMembers(gone);
      assertThat(sim.stoppedStatus(gone).members())
          .extracting(MemberStatus::state)
          .containsExactly(MemberStatus.State.ACTIVE, MemberStatus.State.ACTIVE);
    }
  }

  @Test
  void aSizeThatEndsWithinABlockIsServedToItsLastByte() throws IOException {
    SimulatedArray sim = new SimulatedArray(Shape.MIRROR, 1, MIB);
    int size = MIB + 5 * 1024;
    sim.useOnly(size);
    sim.open(SimulatedArray.small());
    assertThat(sim.array.sizeBytes()).isEqualTo(size);
    sim.write(0, size);
    assertThat(sim.loop.await(sim.array.extents(0, size)))
        .extracting(Extent::lengthBytes)
        .containsExactly((long) size);
    sim.array.stop();
    for (int lost = 0; lost < 2; lost++) {
      sim.open(SimulatedArray.small().readOnly(true), lost);
      assertThat(Arrays.mismatch(sim.read(0, size), Arrays.copyOf(sim.expected, size)))
          .isEqualTo(-1);
    }
  }

  @Test
  void halvesThatRanApartAreRefusedEvenAfterOneGotANewPartner() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.MIRROR, MIB);
    sim.open(SimulatedArray.small(), 1).add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.array.stop();
    sim.open(SimulatedArray.small(), 1, 2).add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.array.stop();
    sim.open(SimulatedArray.small(), 0, 1, 3);
    sim.write(0, 4096);
    sim.array.stop();

    assertThatThrownBy(() -> sim.open(SimulatedArray.small(), 1))
        .hasMessageContaining("two histories");
  }
}
