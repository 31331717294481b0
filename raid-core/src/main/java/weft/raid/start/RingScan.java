package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.LogRecord;
import weft.raid.md.format.FormatException;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.Span;

/**
 * Finds the records in one ring of one member: those that are whole, and those that have bad
 * sectors. It looks at every block, so a damaged record hides no other.
 */
final class RingScan {

  /** 1 MiB, the longest request that a member gets. */
  private static final int WINDOW_BLOCKS = 256;

  final Candidate holder;
  final List<Found> found = new ArrayList<>();

  /** Those whose entries neither a checksum nor the copy of the head vouches for. */
  final Set<LogRecord.Start> unconfirmed = new HashSet<>();

  /** Every live record that left a trace, torn ones included, by offset. */
  final Map<Long, LogRecord.Start> starts = new TreeMap<>();

  /** Above every sequence of the epoch, torn records included. */
  long nextSequence;

  long redoLogged;

  /** Whether some bad sector lies outside the records found, and so may hide another. */
  boolean mayHide;

  private final RowSet unreadable = new RowSet();
  private final Geometry geometry;
  private final Span span;
  private final long epoch;
  private final long tail;
  private LogRecord.@Nullable Start start;
  private ByteBuffer head = ByteBuffer.allocate(0);
  private CRC32C body = new CRC32C();
  private int payloadLeft;

  RingScan(Candidate holder, Geometry geometry, Span span, long epoch, long tail) {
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
                : scan.holder.limited().read(scan.offset(first), buffers.get(i)));
      }
      for (int i = 0; i < scans.size(); i++) {
        scans
            .get(i)
            .take(
                loop,
                first,
                buffers.get(i),
                loop.await(reads.get(i).handle((none, failure) -> failure == null)));
      }
    }
    for (RingScan scan : scans) {
      scan.salvage(loop);
    }
  }

  private void take(Loop loop, int first, ByteBuffer window, boolean arrived) throws IOException {
    for (int i = 0; i < window.limit() / BLOCK_BYTES && !holder.limited().silent(); i++) {
      ByteBuffer block = window.slice(i * BLOCK_BYTES, BLOCK_BYTES);
      long offset = offset(first + i);
      try {
        if (!arrived) {
          Retries.read(loop, holder.limited(), offset, block);
        }
        accept(block, offset);
      } catch (DeviceException badSector) {
        unreadable.add(offset / BLOCK_BYTES, offset / BLOCK_BYTES + 1);
        start = null;
      }
    }
  }

  private void accept(ByteBuffer block, long offset) {
    LogRecord.Start begins = LogRecord.start(block, epoch, offset);
    if (begins != null) {
      nextSequence = Math.max(nextSequence, begins.sequence() + 1);
      redoLogged = Math.max(redoLogged, begins.redoLogged());
      boolean live =
          begins.sequence() >= tail
              && begins.offsetBytes() >= span.firstBytes()
              && begins.copyOffsetBytes() <= offset(span.blocks());
      if (live) {
        starts.merge(
            begins.offsetBytes(),
            begins,
            (one, other) -> one.sequence() >= other.sequence() ? one : other);
      }
      start = live && begins.offsetBytes() == offset ? begins : null;
      head = ByteBuffer.allocate(begins.headBlocks() * BLOCK_BYTES);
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
      // A torn record is dropped here. The other members' records show whether it was needed.
      if (LogRecord.isWhole(head, body)) {
        decode(start, head, new BitSet(), true).ifPresent(found::add);
      }
      start = null;
    }
  }

  /** Goes back to the records that have bad sectors. */
  private void salvage(Loop loop) throws IOException {
    RowSet unexplained = new RowSet();
    unexplained.addAll(unreadable);
    for (LogRecord.Start record : starts.values()) {
      long first = record.offsetBytes() / BLOCK_BYTES;
      long copy = record.copyOffsetBytes() / BLOCK_BYTES;
      boolean struck = unreadable.intersects(first, copy);
      ByteBuffer whole = struck ? readHead(loop, record) : null;
      if (whole != null) {
        BitSet bad = new BitSet();
        IntStream.range(0, record.payloadBlocks())
            .filter(block -> unreadable.contains(first + record.headBlocks() + block))
            .forEach(bad::set);
        Optional<Found> damaged = decode(record, whole, bad, false);
        Found checked = damaged.isEmpty() ? null : damaged.get().with(loop, Map.of());
        if (checked != null && checked.verified()) {
          found.add(checked);
        } else if (checked != null && !bad.isEmpty()) {
          keepUnverified(loop, checked);
        }
      }
      if (!struck || whole != null) {
        unexplained.remove(first, copy + record.headBlocks());
      }
    }
    mayHide = !unexplained.isEmpty();
  }

  /** A head can be torn too, with the entries of an older record. Its copy then differs. */
  private void keepUnverified(Loop loop, Found record) throws IOException {
    LogRecord.Start begins = record.start();
    int bytes = begins.headBlocks() * BLOCK_BYTES;
    ByteBuffer own = Retries.bytes(loop, holder.limited(), begins.offsetBytes(), bytes);
    ByteBuffer copy = Retries.bytes(loop, holder.limited(), begins.copyOffsetBytes(), bytes);
    if (own == null
        || copy == null
        || !begins.equals(LogRecord.start(copy, epoch, begins.copyOffsetBytes()))) {
      unconfirmed.add(begins);
      found.add(record);
    } else if (own.position(Long.BYTES)
        .equals(copy.position(Long.BYTES))) { // Only their magics differ.
      found.add(record);
    }
  }

  /** Each block from the head, or else from its copy. Null if both are unreadable. */
  private @Nullable ByteBuffer readHead(Loop loop, LogRecord.Start record) throws IOException {
    ByteBuffer whole = ByteBuffer.allocate(record.headBlocks() * BLOCK_BYTES);
    while (whole.hasRemaining()) {
      long own = record.offsetBytes() + whole.position();
      long offset =
          unreadable.contains(own / BLOCK_BYTES)
              ? record.copyOffsetBytes() + whole.position()
              : own;
      ByteBuffer block = Retries.bytes(loop, holder.limited(), offset, BLOCK_BYTES);
      if (block == null) {
        return null;
      }
      whole.put(block);
    }
    return whole;
  }

  private Optional<Found> decode(
      LogRecord.Start record, ByteBuffer bytes, BitSet bad, boolean verified) {
    try {
      // Only a record that has yet to be checked needs its head again.
      return Optional.of(
          new Found(
              holder,
              record,
              verified ? ByteBuffer.allocate(0) : bytes,
              LogRecord.decode(bytes, geometry),
              bad,
              Map.of(),
              verified));
    } catch (FormatException torn) {
      return Optional.empty();
    }
  }

  private long offset(int block) {
    return span.firstBytes() + (long) block * BLOCK_BYTES;
  }
}
