package weft.raid.bench;

import static weft.raid.bench.Model.KIB;

import java.io.IOException;
import java.util.List;
import weft.raid.model.Level;

/** weft's side of the rig's duel, on simulated disks. It takes seconds, and repeats exactly. */
public final class DuelBench {
  private DuelBench() {}

  /** Takes the names of workloads, or none for all. A name that ends in 6 runs on RAID-6. */
  public static void main(String[] args) throws IOException {
    for (String name : args.length > 0 ? List.of(args) : Workload.ALL.keySet()) {
      boolean six = !Workload.ALL.containsKey(name) && name.endsWith("6");
      Workload workload = Workload.ALL.get(six ? name.substring(0, name.length() - 1) : name);
      if (workload == null) {
        throw new IllegalArgumentException(name + " is none of " + Workload.ALL.keySet());
      }
      Workload.Result result = workload.run(six ? Level.RAID6 : Level.RAID5);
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
