package weft.raid.bench;

import java.io.IOException;
import java.util.Arrays;
import java.util.PrimitiveIterator;
import java.util.SplittableRandom;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.OpenOptions;

/** What hints and the stage save a reader of random 64 KiB pieces, one at a time. */
public final class HintsBench {
  private static final int READS = 1200;
  private static final int PIECE = 64 * Model.KIB;

  private HintsBench() {}

  public static void main(String[] args) throws IOException {
    Model model = Model.duel();
    System.out.println("cache  plain s  hinted s  times  staged s  saved");
    for (int cache : new int[] {4, 8, 16, 64, 256}) {
      double plain = seconds(model, cache, false, false);
      double hinted = seconds(model, cache, true, false);
      double staged = seconds(model, cache, true, true);
      System.out.printf(
          "%4dM %8.2f %9.2f %6.1f %9.2f %5.1f %%%n",
          cache, plain, hinted, plain / hinted, staged, 100 - 100 * staged / hinted);
    }
  }

  /** The mean over a few lists, each timed from its first hint to its last read. */
  private static double seconds(Model model, int cacheMib, boolean hinted, boolean staged)
      throws IOException {
    int lists = 5;
    double sum = 0;
    for (int seed = 0; seed < lists; seed++) {
      OpenOptions options = new OpenOptions().cacheBytes((long) cacheMib * Model.MIB);
      model.open(
          staged
              ? options.stage(
                  new SimulatedDisk(model.loop, "stage", 1L << 30, 512, DiskModel.INSTANT, 0))
              : options);
      long[] offsets =
          new SplittableRandom(seed)
              .longs(READS, 0, model.array.sizeBytes() / PIECE)
              .map(piece -> piece * PIECE)
              .toArray();
      Arrays.stream(offsets)
          .filter(offset -> hinted)
          .forEach(offset -> model.array.hint(offset, PIECE));
      PrimitiveIterator.OfLong next = Arrays.stream(offsets).iterator();
      sum +=
          model.run(
              1,
              600 * Model.SECOND,
              index -> () -> next.hasNext() ? model.read(next.nextLong(), PIECE) : null);
    }
    return sum / lists;
  }
}
