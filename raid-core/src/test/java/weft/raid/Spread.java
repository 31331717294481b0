package weft.raid;

import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import weft.disk.Futures;
import weft.raid.journal.format.LogHeader;

/**
 * Where the stripes that a test uses lie in the volume: in runs, which may be far apart. The test
 * counts its bytes and rows as if the runs followed each other.
 */
final class Spread {
  /** One request to the array, for the test's bytes from {@code done} on. */
  interface Piece {
    CompletableFuture<Void> start(long offset, int done, int length);
  }

  private final Shape shape;
  private final int runStripes;
  private final long[] firstStripes;

  private Spread(Shape shape, int runStripes, long... firstStripes) {
    this.shape = shape;
    this.runStripes = runStripes;
    this.firstStripes = firstStripes;
  }

  /** All at the volume's start. */
  static Spread none(Shape shape) {
    return new Spread(shape, Integer.MAX_VALUE, 0);
  }

  /** Runs that lie across the edges of the log's regions, and one at the volume's end. */
  static Spread over(Shape shape, int stripes, long volumeStripes, SplittableRandom random) {
    int wanted = random.nextInt(8) == 0 ? LogHeader.MAX_REGIONS + 16 : 2 + random.nextInt(10);
    int runStripes = (stripes + wanted - 1) / wanted;
    long[] first = new long[(stripes + runStripes - 1) / runStripes];
    long share = volumeStripes / first.length;
    int regionStripes = LogHeader.REGION_ROWS * 4096 / shape.chunkBytes();
    for (int run = 0; run < first.length; run++) {
      long edge =
          (run * share + random.nextLong(share / 4, share / 2)) / regionStripes * regionStripes;
      long near =
          run > 0 && run == first.length - 1
              ? volumeStripes - runStripes
              : edge - random.nextInt(runStripes + 1);
      // Parity then lies on the same slots as it would with no gaps.
      first[run] = near - Math.floorMod(near - (long) run * runStripes, shape.slots());
    }
    return new Spread(shape, runStripes, first);
  }

  long memberRow(int row) {
    return place(row, shape.chunkBytes() / 4096);
  }

  /** Negative for a row of the members that lies between the runs. */
  int testRow(long memberRow) {
    return find(memberRow, shape.chunkBytes() / 4096);
  }

  long volumeOffset(int offset) {
    return place(offset, shape.stripeBytes());
  }

  /** Negative for a byte of the volume that lies between the runs. */
  int testOffset(long volumeOffset) {
    return find(volumeOffset, shape.stripeBytes());
  }

  /** The offsets of the blocks just below the runs, which nobody writes. */
  LongStream neighbours() {
    return LongStream.of(firstStripes)
        .filter(first -> first > 0)
        .map(first -> first * shape.stripeBytes() - 4096);
  }

  /** Starts a request for each run that the bytes touch. */
  CompletableFuture<Void> each(int offset, int length, Piece piece) {
    List<CompletableFuture<Void>> pieces = new ArrayList<>();
    long runBytes = (long) runStripes * shape.stripeBytes();
    for (int done = 0, count; done < length; done += count) {
      count = (int) Math.min(length - done, runBytes - (offset + done) % runBytes);
      pieces.add(piece.start(volumeOffset(offset + done), done, count));
    }
    return pieces.size() == 1 ? pieces.get(0) : Futures.all(pieces);
  }

  private long place(int unit, long perStripe) {
    long perRun = runStripes * perStripe;
    return firstStripes[(int) (unit / perRun)] * perStripe + unit % perRun;
  }

  private int find(long unit, long perStripe) {
    long perRun = runStripes * perStripe;
    for (int run = 0; run < firstStripes.length; run++) {
      long within = unit - firstStripes[run] * perStripe;
      if (within >= 0 && within < perRun) {
        return (int) (run * perRun + within);
      }
    }
    return -1;
  }
}
