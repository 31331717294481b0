package weft.tools.guard;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import java.util.zip.CRC32C;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;

/**
 * Tells a blank device from one whose data has no signature, as an archive or an encrypted volume
 * has none. It reads the first 128 MiB, where nearly every format begins, and 128 samples of 1 MiB
 * from the rest.
 *
 * <p>A wiped member keeps its data, which its owner has given up. So {@code weft wipe} leaves a
 * mark in the superblock's place, with a checksum of the samples. The device counts as blank until
 * the samples change.
 */
public final class Samples {

  private static final int SAMPLE_BYTES = 1 << 20;
  private static final int COUNT = 128;
  private static final int BLOCK_BYTES = 4096;
  private static final byte[] MARK = "wiped by weft\n".getBytes(StandardCharsets.US_ASCII);

  private final byte[] sample = new byte[SAMPLE_BYTES];
  private final CRC32C checksum = new CRC32C();
  private boolean blank = true;
  private long marked = -1;

  private Samples(BlockDevice device) throws IOException {
    long size = device.sizeBytes();
    for (long place : places(size)) {
      int length = (int) Math.min(SAMPLE_BYTES, size - place);
      Futures.join(device.read(place, ByteBuffer.wrap(sample, 0, length)));
      for (int at = 0; at < length; at += BLOCK_BYTES) {
        take(at, Math.min(length, at + BLOCK_BYTES));
      }
    }
  }

  /** Whether the device is blank, or is as {@code weft wipe} left it. */
  static boolean areFree(BlockDevice device) throws IOException {
    Samples samples = new Samples(device);
    return samples.blank || samples.marked == samples.checksum.getValue();
  }

  /** Marks a device that is not blank as given up, in the place of one of its erased signatures. */
  public static void markWiped(BlockDevice device, List<Signature> before) throws IOException {
    Samples samples = new Samples(device);
    ByteBuffer block = Buffers.aligned(BLOCK_BYTES);
    for (Signature signature : samples.blank ? List.<Signature>of() : before) {
      long place =
          Math.min(signature.offsetBytes(), device.sizeBytes() - BLOCK_BYTES) & -BLOCK_BYTES;
      Futures.join(device.read(place, block));
      if (block.equals(ByteBuffer.allocate(BLOCK_BYTES))) {
        ByteBuffer mark = ByteBuffer.allocate(BLOCK_BYTES).put(0, MARK);
        Futures.join(device.write(place, mark.putLong(MARK.length, samples.checksum.getValue())));
        Futures.join(device.flush());
        return;
      }
    }
  }

  private static long[] places(long size) {
    return LongStream.concat(
            LongStream.range(0, COUNT).map(index -> index * SAMPLE_BYTES),
            LongStream.range(0, COUNT)
                .map(
                    index ->
                        (size - index * (size / COUNT) - SAMPLE_BYTES + BLOCK_BYTES - 1)
                            & -BLOCK_BYTES)
                .filter(place -> place > (COUNT - 1L) * SAMPLE_BYTES)
                .sorted())
        .filter(place -> place < size)
        .toArray();
  }

  private void take(int from, int to) {
    if (Arrays.equals(sample, from, from + MARK.length, MARK, 0, MARK.length)) {
      marked = ByteBuffer.wrap(sample).getLong(from + MARK.length);
      return;
    }
    // Erased flash may read as ones.
    boolean erased =
        (sample[from] == 0 || sample[from] == -1)
            && Arrays.equals(sample, from, to - 1, sample, from + 1, to);
    if (!erased) {
      blank = false;
      checksum.update(sample, from, to - from);
    }
  }
}
