package weft.disk;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Storage addressed by the byte: a member disk, or a whole array.
 *
 * <p>Any thread may call, and no call waits for a disk. A future may complete on any thread, or be
 * complete on return; it fails with a {@link DeviceException}. Requests in flight have no order.
 *
 * <p>A request uses each buffer from its position to its limit and moves neither, so one buffer can
 * feed several writes. The device owns the bytes until the future completes. Any buffer works;
 * those from {@link Buffers#aligned} save a copy.
 *
 * <p>The memory that a read fills must be its own, even if nobody wants the bytes: no other request
 * in flight, and no other buffer of the same read, may overlap it. btrfs checks its checksums in
 * that memory, and would report the disk as corrupt.
 */
public interface BlockDevice extends AutoCloseable {
  /** What messages call this device, such as the path that the user gave. */
  String name();

  /** The device's length, a multiple of {@link #sectorBytes}. */
  long sizeBytes();

  /**
   * Has {@link #sizeBytes} take in what the device has gained since it was opened, if it can tell.
   */
  default CompletableFuture<Void> refreshSize() {
    return CompletableFuture.completedFuture(null);
  }

  /**
   * Fails for good if the device has been unplugged, or is shorter than this. So does every later
   * request. It touches no medium, and so wakes no disk.
   */
  default CompletableFuture<Void> checkPresent(long neededBytes) {
    return Futures.done();
  }

  /** Offsets and lengths must be multiples of this. */
  int sectorBytes();

  /** Whether writing, zeroing and trimming are refused. */
  boolean readOnly();

  /** Fills the buffers in turn. */
  CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets);

  /** Writes the buffers in turn. The data is durable only after a later {@link #flush}. */
  CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources);

  /** On success, every write and zeroing that completed before this call survives a power cut. */
  CompletableFuture<Void> flush();

  /** A write of zeros, which gives the space back where it can if {@code mayPunch}. */
  CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch);

  /**
   * Whether a {@link #zero} that may punch is much quicker than writing the zeros. While {@link
   * #zeroingUntried}, it is only a guess.
   */
  boolean zeroesFast();

  /** Whether it takes a {@link #tryFastZero} to know if the device {@link #zeroesFast}. */
  default boolean zeroingUntried() {
    return false;
  }

  /**
   * Asks for a range to be zeroed only if that is quick, and keeps the answer for {@link
   * #zeroesFast}. A refusal is no failure. Each byte of the range keeps its value or becomes zero.
   */
  default CompletableFuture<Void> tryFastZero(long offsetBytes, long lengthBytes) {
    return Futures.done();
  }

  /** Says that a range is no longer needed. Each byte of it keeps its value or becomes zero. */
  CompletableFuture<Void> trim(long offsetBytes, long lengthBytes);

  /**
   * Describes consecutive extents from the offset: at least one, none empty and none beyond the
   * range. The answer may stop short.
   */
  CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes);

  /** Whether a {@link #hint} has any effect. */
  default boolean takesHints() {
    return false;
  }

  /** Says that a range will be read, after those of earlier hints. */
  default CompletableFuture<Void> hint(long offsetBytes, long lengthBytes) {
    return Futures.done();
  }

  /** Whether it is said to be a rotating disk. */
  default boolean rotational() {
    return false;
  }

  /** Of an image, the parts that could not be read from its disk. Reads of them fail. */
  default ByteRanges unread() {
    return ByteRanges.NONE;
  }

  /** Present for a device on another machine. */
  default Optional<Remote> remote() {
    return Optional.empty();
  }

  /** Releases the device. It does not flush. */
  @Override
  void close();
}
