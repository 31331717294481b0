package weft.raid.recovery;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.format.FormatException;
import weft.raid.format.LogHeader;
import weft.raid.format.LogRecord;
import weft.raid.layout.Geometry;

/**
 * Finds the whole records in one ring of one member. It looks at every block, so a damaged record
 * hides no other.
 */
final class RingScan {
  /** A record, and where its payload starts. */
  record Found(Candidate holder, long payloadOffsetBytes, LogRecord record) {}

  private static final int WINDOW_BLOCKS = 256;

  final Candidate holder;
  final List<Found> found = new ArrayList<>();

  /** Above every sequence of the epoch, torn records included. */
  long nextSequence;

  long redoLogged;
  boolean unreadable;

  private final Geometry geometry;
  private final LogHeader.Span span;
  private final long epoch;
  private final long tail;
  private LogRecord.@Nullable Start start;
  private ByteBuffer head = ByteBuffer.allocate(0);
  private CRC32C body = new CRC32C();
  private long payloadOffset;
  private int payloadLeft;

  RingScan(Candidate holder, Geometry geometry, LogHeader.Span span, long epoch, long tail) {
    this.holder = holder;
    this.geometry = geometry;
    this.span = span;
    this.epoch = epoch;
    this.tail = tail;
    nextSequence = tail;
  }

  /** Reads the rings side by side, so that the members work at once. */
  static void run(Loop loop, List<RingScan> scans) throws IOException {
    int longest = scans.stream().mapToInt(scan -> scan.span.blocks()).max().orElse(0);
    List<ByteBuffer> buffers =
        scans.stream()
            .map(scan -> Buffers.aligned(Math.min(longest, WINDOW_BLOCKS) * BLOCK_BYTES))
            .toList();
    for (int first = 0; first < longest; first += WINDOW_BLOCKS) {
      List<CompletableFuture<Void>> reads = new ArrayList<>();
      for (int i = 0; i < scans.size(); i++) {
        RingScan scan = scans.get(i);
        int blocks = Math.max(0, Math.min(WINDOW_BLOCKS, scan.span.blocks() - first));
        buffers.get(i).limit(blocks * BLOCK_BYTES);
        reads.add(
            blocks == 0
                ? Futures.done()
                : scan.holder.device().read(scan.offset(first), buffers.get(i)));
      }
      for (int i = 0; i < scans.size(); i++) {
        scans.get(i).take(loop, first, buffers.get(i), succeeds(loop, reads.get(i)));
      }
    }
  }

  private static boolean succeeds(Loop loop, CompletableFuture<Void> read) throws IOException {
    try {
      loop.await(read);
      return true;
    } catch (DeviceException failure) {
      return false;
    }
  }

  private void take(Loop loop, int first, ByteBuffer window, boolean arrived) throws IOException {
    for (int i = 0; i < window.limit() / BLOCK_BYTES; i++) {
      ByteBuffer block = window.slice(i * BLOCK_BYTES, BLOCK_BYTES);
      if (arrived || succeeds(loop, holder.device().read(offset(first + i), block))) {
        accept(block, offset(first + i));
      } else {
        unreadable = true;
        start = null;
      }
    }
  }

  private void accept(ByteBuffer block, long offset) {
    LogRecord.Start begins = LogRecord.start(block, epoch, offset);
    if (begins != null) {
      nextSequence = Math.max(nextSequence, begins.sequence() + 1);
      redoLogged = Math.max(redoLogged, begins.redoLogged());
      start = begins.sequence() >= tail ? begins : null;
      head = ByteBuffer.allocate(begins.headBlocks() * BLOCK_BYTES);
      payloadOffset = offset + head.capacity();
      payloadLeft = begins.payloadBlocks();
    }
    if (start == null) {
      return;
    }
    if (!head.hasRemaining()) {
      body.update(block);
      payloadLeft--;
    } else if (!head.put(block).hasRemaining()) {
      body = LogRecord.beginChecksum(head);
    }
    if (!head.hasRemaining() && payloadLeft == 0) {
      start = null;
      try {
        found.add(new Found(holder, payloadOffset, LogRecord.decode(head, body, geometry)));
      } catch (FormatException torn) {
        // Whether it is missed is for the other members' records to show.
      }
    }
  }

  private long offset(int block) {
    return span.firstBytes() + (long) block * BLOCK_BYTES;
  }
}
