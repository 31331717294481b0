package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Uuids;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;
import weft.raid.model.Level;
import weft.raid.model.MemberStatus;

/**
 * More bad blocks than md's list can name, and the shifted lists that earlier wefts made of them.
 */
class LongBadBlockListTest {
  private static final Shape WIDE = new Shape(Level.RAID5, 3, 16 << 10).withMembersOf(160 << 20);
  private static final Shape NARROW = new Shape(Level.RAID5, 3, 16 << 10);

  private static final int HAS_BAD_BLOCKS = 8;

  private SimulatedArray sim;

  private Candidate member(int disk) throws IOException {
    return Candidate.read(sim.loop, sim.disks.get(disk)).orElseThrow();
  }

  private void letLinuxWrite() {
    sim.disks.forEach(
        disk -> Forgery.editSuperblock(disk, block -> block.putInt(196, block.getInt(196) & 0xff)));
  }

  @Test
  void linuxIsFencedOffWhatTheListCannotNameAndWeftIsNot() throws IOException {
    sim = SimulatedArray.filled(WIDE, 1 << 20);
    List<Integer> rows = IntStream.range(0, 530).map(i -> 65 * i).boxed().toList();
    for (int row : rows) {
      sim.disks.get(1).poke(sim.rowOffset(row), sim.disks.get(1).peek(sim.rowOffset(row), 4096));
      sim.disks.get(1).addBadSector(sim.rowOffset(row));
    }
    sim.open(SimulatedArray.small(), 0);
    sim.array.add(sim.newDisk(), null);
    sim.awaitJobs();
    sim.cutPower();
    sim.open(SimulatedArray.small(), 0);
    assertThat(sim.states()).containsOnly(MemberStatus.State.ACTIVE);
    sim.array.stop();
    assertThat(member(3).whole()).isTrue();
    assertThat(member(3).badRows().rows().mapToObj(row -> (int) row)).isEqualTo(rows);

    letLinuxWrite();
    Candidate seen = member(3);
    assertThat(seen.superblock().badBlockShift()).isZero();
    assertThat(seen.builtRows()).isEqualTo(65 * 512);
    assertThat(rows).allMatch(row -> seen.badRows().contains(row) || row >= seen.builtRows());
  }

  /**
   * Spoils rows 40 to 43 of the first member, and lists them under a shift of 1.
   *
   * @param moves how far Linux has shifted the entry since
   */
  private void leaveShiftedList(int moves, boolean withExactList) throws IOException {
    sim = SimulatedArray.filled(NARROW, 1 << 20);
    SimulatedDisk disk = sim.disks.get(0);
    Superblock own = member(0).superblock();
    Forgery.asReleased(disk, member(0));
    disk.poke(sim.rowOffset(40), sim.noise(4 * 4096));
    byte[] log = new byte[4096];
    Arrays.fill(log, (byte) -1);
    ByteBuffer.wrap(log)
        .order(ByteOrder.LITTLE_ENDIAN)
        .putLong(sim.rowOffset(40) / 1024 << moves << 10 | 16 << moves);
    disk.poke(own.badBlockLogOffsetBytes(), log);
    Forgery.editSuperblock(
        disk, block -> block.put(185, (byte) 1).putInt(8, block.getInt(8) | HAS_BAD_BLOCKS));
    if (withExactList) {
      RowSet rows = new RowSet();
      rows.add(40, 44);
      ByteBuffer exact =
          ByteBuffer.allocate(4096)
              .order(ByteOrder.LITTLE_ENDIAN)
              .put("weftrows".getBytes(StandardCharsets.US_ASCII));
      Uuids.put(exact, 16, own.memberUuid());
      exact
          .position(32)
          .put(new RowList(rows, own.events(), 0).encode(RecordKind.BAD_ROWS))
          .putInt(8, exact.position());
      Forgery.crc(exact, 12, 16, exact.position());
      disk.poke(640 << 10, exact.array());
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aShiftedListIsReadAndRewrittenAtTheFirstStart(boolean withExactList) throws IOException {
    leaveShiftedList(0, withExactList);
    assertThat(member(0).badRows().rows()).containsExactly(40L, 41L, 42L, 43L);
    sim.disks.get(1).addBadSector(sim.rowOffset(40));
    sim.open(SimulatedArray.small());
    sim.loop.runFor(SimulatedArray.SECOND / 10);
    sim.cutPower();
    assertThat(member(0).superblock().badBlockShift()).isZero();
    assertThat(member(0).badRows().contains(40)).isTrue();
    sim.disks.get(1).removeBadSector(sim.rowOffset(40));
    sim.open(SimulatedArray.small());
    sim.checkVolume();
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 3})
  void afterLinuxNeitherTheBlocksNorTheirParityAreTrusted(int moves) throws IOException {
    leaveShiftedList(moves, true);
    // Linux has written a neighbour, and computed the row's parity from the bad block.
    byte[] sum = sim.disks.get(0).peek(sim.rowOffset(40), 4096);
    byte[] other = sim.disks.get(2).peek(sim.rowOffset(40), 4096);
    IntStream.range(0, sum.length).forEach(at -> sum[at] ^= other[at]);
    sim.disks.get(1).poke(sim.rowOffset(40), sum);
    letLinuxWrite();
    for (int start = 0; start < 2; start++) {
      sim.open(SimulatedArray.small());
      sim.loop.runFor(10 * SimulatedArray.SECOND);
      assertThat(sim.unreadableBlocks()).hasSize(4);
      sim.array.stop();
    }
  }

  @Test
  void afterLinuxAMemberWithNoExactListIsLeftOut() throws IOException {
    leaveShiftedList(2, false);
    letLinuxWrite();
    sim.open(SimulatedArray.small());
    assertThat(sim.states().get(0)).isEqualTo(MemberStatus.State.MISSING);
    sim.checkVolume();
  }
}
