package weft.disk.remote;

import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;

/** A write, or with no buffers a zeroing, that can be sent any number of times. */
@SuppressWarnings("ArrayRecordComponent") // Passed on as it is, and never compared.
record Change(long offsetBytes, long lengthBytes, boolean mayPunch, ByteBuffer[] data) {
  CompletableFuture<Void> send(BlockDevice device) {
    return data.length == 0
        ? device.zero(offsetBytes, lengthBytes, mayPunch)
        : device.write(offsetBytes, data);
  }

  boolean covers(long offset) {
    return offsetBytes <= offset && offset < offsetBytes + lengthBytes;
  }

  /** What it puts in a range that it covers. */
  ByteBuffer contents(long offset, int length) {
    ByteBuffer bytes = ByteBuffer.allocate(length);
    Buffers.copy(Buffers.slice(data, offset - offsetBytes, length), bytes);
    return bytes;
  }
}
