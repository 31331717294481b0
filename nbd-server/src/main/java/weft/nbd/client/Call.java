package weft.nbd.client;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import weft.disk.Buffers;
import weft.disk.Extent;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/** A request that a client has sent, and what has come of its reply. */
final class Call {
  final Request request;
  final ByteBuffer[] buffers;
  final CompletableFuture<Void> done = new CompletableFuture<>();
  final List<Extent> extents = new ArrayList<>(0);

  /** Completes when all of it has left, and its buffers are free. */
  final CompletableFuture<Void> sent = new CompletableFuture<>();

  int error;

  /** The parts of a read that have been announced, as ends by starts. */
  private final TreeMap<Long, Long> parts = new TreeMap<>();

  private long announcedBytes;

  Call(Request request, ByteBuffer[] buffers) {
    this.request = request;
    this.buffers = buffers;
  }

  /**
   * Notes a part of a read's reply. False if it lies outside the read, or overlaps an earlier part.
   */
  boolean announce(long start, long length) {
    if (request.type() != Protocol.CMD_READ
        || start < 0
        || length <= 0
        || length > request.lengthBytes() - start) {
      return false;
    }
    Map.Entry<Long, Long> below = parts.lowerEntry(start + length);
    parts.put(start, start + length);
    announcedBytes += length;
    return below == null || below.getValue() <= start;
  }

  /** Whether the reply has had all that the request asked for. */
  boolean whole() {
    return request.type() == Protocol.CMD_READ
        ? announcedBytes == request.lengthBytes()
        : !request.asks() || !extents.isEmpty();
  }

  /** Moves the source's bytes to their place in an announced part. */
  void fill(long start, ByteBuf source) {
    for (ByteBuffer part : Buffers.slice(buffers, start, source.readableBytes())) {
      source.readBytes(part.duplicate());
    }
  }
}
