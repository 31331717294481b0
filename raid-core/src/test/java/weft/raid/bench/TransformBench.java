package weft.raid.bench;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.sim.DiskModel;
import weft.raid.model.Calibration;
import weft.raid.model.DestageOrder;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** The contiguity transform on simulated disks. It draws the charts of the manual. */
public final class TransformBench {
  private static final int CACHE = 64 * Model.MIB;
  private static final int BLOCK = 4096;

  /** The paper's two caches, then weft's own order. */
  enum Scheme {
    LRW_PLAIN("LRW, no transform"),
    LRW("LRW, transform"),
    SWEEP_PLAIN("sweeps, no transform"),
    SWEEP("sweeps, transform");

    final String title;

    Scheme(String title) {
      this.title = title;
    }

    OpenOptions options() {
      OpenOptions options =
          new OpenOptions()
              .cacheBytes(CACHE)
              .destageOrder(
                  this == LRW || this == LRW_PLAIN ? DestageOrder.LRW : DestageOrder.SWEEP);
      return this == LRW_PLAIN || this == SWEEP_PLAIN ? options.maxStride(1, 1) : options;
    }
  }

  private TransformBench() {}

  public static void main(String[] args) throws IOException {
    String title = "Random 4 KiB writes on five simulated 15,000 rpm disks, MB/s";
    List<Integer> multiples = List.of(2, 4, 8, 16, 32);
    List<Integer> strips = List.of(8, 16, 32, 64, 128, 256, 512);
    Chart byWorkspace = new Chart(title, "workspace, in caches (128 KiB strips)", multiples);
    Chart byStrip = new Chart(title, "strip, KiB (workspace of two caches)", strips);
    for (Scheme scheme : Scheme.values()) {
      byWorkspace.add(
          scheme.title,
          multiples.stream().mapToDouble(times -> rate(scheme, times, 128)).toArray());
      byStrip.add(
          scheme.title, strips.stream().mapToDouble(strip -> rate(scheme, 2, strip)).toArray());
    }
    byWorkspace.write("docs/transform-workspace.svg");
    byStrip.write("docs/transform-strip.svg");
    strides().write("docs/strides.svg");
  }

  /** MB/s of 32 writers, until the array has stopped. */
  private static double rate(Scheme scheme, int workspaceCaches, int stripKib) {
    try {
      Model model =
          new Model(Level.RAID5, 5, stripKib * Model.KIB, 2048L * Model.MIB, DiskModel.HDD_15K)
              .open(scheme.options());
      long bytes = 5L * CACHE / 2;
      long[] left = {bytes / BLOCK};
      long began = model.loop.nanoTime();
      model.run(
          32,
          Long.MAX_VALUE / 2,
          writer ->
              () ->
                  left[0]-- > 0
                      ? model.write(model.place((long) workspaceCaches * CACHE, BLOCK), BLOCK)
                      : null);
      model.array.stop();
      return 1e3 * bytes / (model.loop.nanoTime() - began);
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }

  private static Chart strides() throws IOException {
    Map<String, List<Calibration.Point>> curves = new LinkedHashMap<>();
    for (DiskModel disk : List.of(DiskModel.HDD_15K, DiskModel.HDD_7200)) {
      Model model =
          new Model(Level.RAID5, 5, 128 * Model.KIB, 2048L * Model.MIB, disk)
              .open(new OpenOptions());
      curves.put("%.0f rpm".formatted(disk.rpm()), model.array.status().calibration().curve());
    }
    Chart chart =
        new Chart(
            "Time to cross a range, as a multiple of the time to transfer all of it",
            "stride, blocks",
            curves.values().iterator().next().stream().map(Calibration.Point::stride).toList());
    curves.forEach(
        (disk, curve) -> {
          chart.add(disk + ", read", curve.stream().mapToDouble(Calibration.Point::read).toArray());
          chart.add(
              disk + ", write", curve.stream().mapToDouble(Calibration.Point::write).toArray());
        });
    return chart;
  }
}
