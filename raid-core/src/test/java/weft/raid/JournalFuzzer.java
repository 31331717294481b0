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
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.LogHeader;
import weft.raid.model.Level;
import weft.raid.model.RaidException;

/**
 * Starts a crashed array whose journal has a forged label or first record, or whose members say
 * forged things of it. It must start or be refused, and never hang or meet a bug.
 */
public final class JournalFuzzer {
  private static final int SLOTS = 3;
  private static final long BYTES = JournalLabel.minBytes(SLOTS);
  private static final SimulatedArray CRASHED = crashed();

  private JournalFuzzer() {}

  private static SimulatedArray crashed() {
    SimulatedArray sim = new SimulatedArray(new Shape(Level.RAID5, SLOTS, 4096), 1, 60_000);
    try {
      sim.open(SimulatedArray.small());
      sim.array.addJournal(sim.newJournal(BYTES));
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
    SimulatedDisk journal = CRASHED.journals.get(0).copy(loop, "j", 1);
    List<SimulatedDisk> members =
        CRASHED.disks.stream().map(disk -> disk.copy(loop, disk.name(), 1)).toList();
    long redo = JournalLabel.MARGIN_BYTES;
    long data = redo + 4096L * JournalLabel.redoBlocks(JournalLabel.ringBlocks(BYTES), SLOTS);
    switch (input.length == 0 ? -1 : input[0] & 3) {
      case 0 -> members.forEach(disk -> forge(disk, LogHeader.OFFSET_BYTES, 12, 512, input));
      case 1 -> forge(journal, 0, 12, 512, input);
      case 2 -> forge(journal, redo, 8, 4096, input);
      case 3 -> forge(journal, data, 8, 4096, input);
      default -> {}
    }
    List<BlockDevice> disks = new ArrayList<>(members);
    disks.add(journal);
    List<String> said = new ArrayList<>();
    try {
      Raid.status(loop, disks);
      Raid.open(loop, SimulatedArray.small().listener(said::add), disks).stop();
    } catch (RaidException refusal) {
      said.add(refusal.getMessage());
    }
    assertThat(said).noneMatch(line -> line.contains("bug"));
  }

  /** The checksum covers all that follows its field. */
  private static void forge(SimulatedDisk disk, long offset, int field, int length, byte[] input) {
    ByteBuffer bytes = Forgery.damage(disk.peek(offset, length), input, 1);
    Forgery.crc(bytes, field, field + 4, length);
    disk.poke(offset, bytes.array());
  }
}
