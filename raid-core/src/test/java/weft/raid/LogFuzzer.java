package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import weft.disk.BlockDevice;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.Region;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/**
 * Starts a crashed array whose label, log header or first record has been forged. It must start or
 * be refused, and never hang or meet a bug.
 */
public final class LogFuzzer {
  private static final int LABEL = (1 << 20) + 8192;
  private static final SimulatedArray CRASHED = crashed();

  private LogFuzzer() {}

  private static SimulatedArray crashed() {
    SimulatedArray sim = new SimulatedArray(new Shape(Level.RAID5, 3, 4096), 1, 60_000);
    try {
      sim.open(SimulatedArray.small());
      sim.loop.await(sim.array.zero(0, 8192, true));
      sim.write(100, 200);
      sim.flush();
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
    sim.cutPower();
    return sim;
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    SimLoop loop = new SimLoop();
    List<BlockDevice> disks = new ArrayList<>();
    for (SimulatedDisk original : CRASHED.disks) {
      SimulatedDisk disk = original.copy(loop, original.name(), 1);
      if (input.length > 0 && (disks.isEmpty() || input[0] < 0)) {
        forge(disk, Candidate.read(loop, disk).orElseThrow().superblock(), input);
      }
      disks.add(disk);
    }
    List<String> said = new ArrayList<>();
    try {
      Raid.open(loop, SimulatedArray.small().listener(said::add), disks).stop();
    } catch (RaidException refusal) {
      said.add(refusal.getMessage());
    }
    assertThat(said).noneMatch(line -> line.contains("bug"));
  }

  private static void forge(SimulatedDisk disk, Superblock own, byte[] input) {
    long[] places = {
      LABEL,
      LogHeader.OFFSET_BYTES,
      AreaLayout.standard(own, null).span(Region.REDO_RING).firstBytes(),
      AreaLayout.standard(own, null).span(Region.DATA_RING).firstBytes()
    };
    int which = input[0] & 3;
    ByteBuffer bytes = Forgery.damage(disk.peek(places[which], 8192), input, 1);
    if (which < 2) {
      Forgery.crc(bytes, 12, 16, which == 0 ? Math.max(16, bytes.getInt(64) & 4095) : 512);
    } else {
      Forgery.crc(bytes, 12, 512, which == 2 ? 4096 : 8192);
      Forgery.crc(bytes, 8, 12, 512);
    }
    disk.poke(places[which], bytes.array());
  }
}
