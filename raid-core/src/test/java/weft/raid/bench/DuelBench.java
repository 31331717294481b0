package weft.raid.bench;

import static weft.raid.bench.Model.KIB;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** weft's side of the rig's duel, on simulated disks. It takes seconds, and repeats exactly. */
public final class DuelBench {
  private DuelBench() {}

  /**
   * Takes the names of workloads, or none for all. A name that ends in 6 runs on RAID-6, and
   * --journal gives the array two of 1 GiB.
   */
  public static void main(String[] args) throws IOException {
    List<String> names = new ArrayList<>(List.of(args));
    long journalBytes = names.remove("--journal") ? 1 << 30 : 0;
    for (String name : names.isEmpty() ? Workload.ALL.keySet() : names) {
      boolean six = !Workload.ALL.containsKey(name) && name.endsWith("6");
      Workload workload = Workload.ALL.get(six ? name.substring(0, name.length() - 1) : name);
      if (workload == null) {
        throw new IllegalArgumentException(name + " is none of " + Workload.ALL.keySet());
      }
      Workload.Result result =
          workload.run(six ? Level.RAID6 : Level.RAID5, new OpenOptions(), journalBytes);
      System.out.printf(
          "%-11s %6.2f MB/s; each disk: %5d reads of %4d KiB, %5d writes of %4d KiB, %4d flushes%n",
          name,
          result.megabytesPerSecond(),
          result.reads(),
          result.bytesRead() / Math.max(1, result.reads()) / KIB,
          result.writes(),
          result.bytesWritten() / Math.max(1, result.writes()) / KIB,
          result.flushes());
    }
  }
}
