package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.Envelope;
import weft.raid.model.Level;

/** What a weft does with an area that another program has touched. */
class PrivateAreaTest {
  private SimulatedArray sim;

  private Superblock superblock(int slot) throws Exception {
    return Superblock.decode(
        ByteBuffer.wrap(sim.disks.get(slot).peek(4096, 4096)), 4096, Long.MAX_VALUE);
  }

  private ByteBuffer rootBlock(int slot) {
    return ByteBuffer.wrap(sim.disks.get(slot).peek(AreaRoot.OFFSET_BYTES, 4096));
  }

  private AreaRoot root() throws Exception {
    return AreaRoot.decode(rootBlock(0), superblock(0));
  }

  /** Gives each member's root another body, as a later weft might. */
  private void editRoots(UnaryOperator<ByteBuffer> change) throws Exception {
    for (int slot = 0; slot < sim.disks.size(); slot++) {
      Envelope old = Envelope.open(rootBlock(slot), AreaRoot.MAGIC);
      ByteBuffer body = change.apply(Envelope.newBody(400).put(old.body())).flip();
      byte[] block = new byte[4096];
      new Envelope(old.array(), old.member(), old.era(), 0, body)
          .seal(AreaRoot.MAGIC)
          .get(0, block);
      sim.disks.get(slot).poke(AreaRoot.OFFSET_BYTES, block);
    }
  }

  @Test
  void anAreaWithAnUnknownFeatureIsLeftAloneAndBecomesVoid() throws Exception {
    sim = SimulatedArray.filled(Shape.RAID5, SimulatedArray.MIB);
    editRoots(body -> body.putLong(0, 1L << 40));
    byte[] area = sim.disks.get(0).peek(8192, 2 * SimulatedArray.MIB - 8192);
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.array.stop();
    sim.checkMembers();
    assertThat(sim.disks.get(0).peek(8192, area.length)).isEqualTo(area);
    assertThat(superblock(0).keepsArea()).isFalse();
  }

  @Test
  void anUnknownRegionIsDroppedBeforeItCanGoOutOfDate() throws Exception {
    sim = SimulatedArray.filled(Shape.RAID5, SimulatedArray.MIB);
    AreaRoot before = root();
    editRoots(body -> body.putInt(77).putInt(1).putLong(128 << 10));
    assertThat(root().dropsRegions()).isTrue();
    sim.open(SimulatedArray.small());
    assertThat(root().layout()).isEqualTo(before.layout());
    assertThat(root().dropsRegions()).isFalse();
    assertThat(root().era()).isNotEqualTo(before.era());
  }

  @Test
  void anEraLastsUntilSomeoneElseWritesASuperblock() throws Exception {
    sim = SimulatedArray.filled(Shape.RAID5, SimulatedArray.MIB);
    long era = root().era();
    sim.open(SimulatedArray.small());
    sim.fill();
    sim.cutPower();
    sim.open(SimulatedArray.small()).stop();
    assertThat(root().era()).isEqualTo(era);

    sim.disks.forEach(Forgery::dropMark);
    sim.open(SimulatedArray.small());
    assertThat(root().era()).isNotEqualTo(era);
    assertThat(sim.array.status().calibration()).as("what stays true whoever writes").isNotNull();
  }

  @ParameterizedTest
  @CsvSource({"16, 2", "1024, 64", "16384, 256", "4194304, 20971"})
  void theGapGrowsWithTheMember(long memberMib, long gapMib) throws Exception {
    SimLoop loop = new SimLoop();
    List<SimulatedDisk> disks =
        SimulatedArray.newDisks(loop, 3, memberMib << 20, DiskModel.INSTANT);
    SimulatedArray.create(loop, new Shape(Level.RAID5, 3, 16 << 10), disks);
    Superblock own =
        Superblock.decode(ByteBuffer.wrap(disks.get(0).peek(4096, 4096)), 4096, Long.MAX_VALUE);
    assertThat(own.dataOffsetBytes()).isEqualTo(gapMib << 20);
  }
}
