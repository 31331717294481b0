package weft.raid.bench;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import weft.disk.sim.DiskModel;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.OpenOptions;

/** How fast a rebuild goes by itself, and what it costs random readers. */
public final class RebuildBench {
  private RebuildBench() {}

  public static void main(String[] args) throws IOException {
    for (DiskModel disk : List.of(DiskModel.HDD_15K, DiskModel.HDD_7200)) {
      Model model =
          new Model(Level.RAID5, 5, 128 * Model.KIB, 2000 * Model.MIB, disk)
              .open(new OpenOptions());
      long size = model.array.sizeBytes();

      model.array.fail(MemberRef.inSlot(0));
      IntFunction<Supplier<CompletableFuture<?>>> reader =
          index -> () -> model.read(model.place(size, 4096), 4096);
      double[] degraded = {
        model.rate(1, 5 * Model.SECOND, reader), model.rate(32, 5 * Model.SECOND, reader)
      };
      model.array.add(model.newDisk(), null);
      System.out.printf(
          "%.0f rpm: random reads keep %.0f %% (1 reader) and %.0f %% (32) of their degraded rate; ",
          disk.rpm(),
          100 * model.rate(1, 5 * Model.SECOND, reader) / degraded[0],
          100 * model.rate(32, 5 * Model.SECOND, reader) / degraded[1]);
      model.loop.runFor(Model.SECOND / 2); // Its last rest for the readers' sake.
      long before = model.array.status().task().doneBytes();
      model.loop.runFor(3 * Model.SECOND);
      double megabytes = (model.array.status().task().doneBytes() - before) / 3e6;
      System.out.printf(
          "idle, it runs at %.0f %% of a member's rate%n",
          100 * megabytes / disk.megabytesPerSecond());
    }
  }
}
