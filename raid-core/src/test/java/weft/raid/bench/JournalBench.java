package weft.raid.bench;

import static weft.raid.bench.Model.KIB;
import static weft.raid.bench.Model.MIB;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import weft.disk.sim.DiskModel;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** Random writes by the journal's share of the workspace. It draws the chart of the manual. */
public final class JournalBench {
  private static final int WORKSPACE_MIB = 256;
  private static final List<String> SHARES = List.of("none", "1/16", "1/8", "1/4", "1/2", "1");

  /**
   * What the paper's transform gains where its store is a sixteenth of the workspace, and a half.
   */
  private static final double[] PAPER = {Double.NaN, 2.08, Double.NaN, Double.NaN, 2.7, Double.NaN};

  private static final Workload WRITERS =
      new Workload(
          DiskModel.HDD_15K,
          16,
          32,
          4 * KIB,
          WORKSPACE_MIB,
          0,
          Workload.random(0, WORKSPACE_MIB * MIB));

  private JournalBench() {}

  public static void main(String[] args) throws IOException {
    double[] with = new double[SHARES.size()];
    double[] without = new double[SHARES.size()];
    for (int i = 0; i < SHARES.size(); i++) {
      long room = ((long) WORKSPACE_MIB * MIB) >> (SHARES.size() - 1 - i);
      // A quarter of the rings is for Redo records, and each end has a margin.
      long bytes = i == 0 ? 0 : room * 4 / 3 / 4096 * 4096 + 2 * MIB;
      with[i] = WRITERS.run(Level.RAID5, new OpenOptions(), bytes).megabytesPerSecond();
      without[i] =
          WRITERS.run(Level.RAID5, new OpenOptions().maxStride(1, 1), bytes).megabytesPerSecond();
    }
    double[] paper = new double[SHARES.size()];
    Arrays.setAll(paper, i -> PAPER[i] * without[i]);
    Chart chart =
        new Chart(
            "Random 4 KiB writes on five simulated 15,000 rpm disks, MB/s",
            "each journal's room for data, as a share of the workspace",
            SHARES);
    chart.add("transform", with);
    chart.add("no transform", without);
    chart.add("the paper's gain", paper);
    chart.write("docs/journal.svg");
  }
}
