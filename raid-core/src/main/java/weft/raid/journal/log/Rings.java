package weft.raid.journal.log;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import weft.raid.journal.format.LogRecord;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;
import weft.raid.meta.Region;
import weft.raid.meta.Span;

/** One kind of record's space on each member. */
final class Rings {

  private final Members members;
  private final Region where;
  private final Map<Member, Ring> rings = new HashMap<>();
  private final FramePool<PlainFrame> heads = new FramePool<>(Integer.MAX_VALUE, PlainFrame::new);

  Rings(Members members, Region where) {
    this.members = members;
    this.where = where;
  }

  int smallestBlocks() {
    return members.working().stream()
        .mapToInt(member -> ring(member).span.blocks())
        .min()
        .orElse(0);
  }

  boolean fits(Member member, LogRecord record) {
    return ring(member).find(record.blocks()) >= 0;
  }

  boolean fit(Member member, List<Integer> sizes) {
    return ring(member).fit(sizes);
  }

  /** Hears of a live record that an earlier process wrote. They come in order. */
  void keep(Member member, LogRecord.Start record) {
    Ring ring = ring(member);
    ring.add(
        record.sequence(),
        (int) ((record.offsetBytes() - ring.span.firstBytes()) / BLOCK_BYTES),
        2 * record.headBlocks() + record.payloadBlocks());
  }

  boolean halfFull() {
    return members.working().stream().map(this::ring).anyMatch(Ring::halfFull);
  }

  /**
   * Writes a record that {@link #fits}, and flushes it. Records whose writes overlap share the
   * flush, since each one between them would cost a turn of the platter.
   */
  void append(
      Member member,
      long epoch,
      LogRecord record,
      List<Frame> payload,
      Priority priority,
      Join join) {
    Ring ring = ring(member);
    int blocks = record.blocks();
    int start = ring.find(blocks);
    if (start < 0) {
      throw new IllegalStateException("a record would overwrite a live one");
    }
    ring.add(record.sequence(), start, blocks);
    long offset = ring.span.firstBytes() + (long) start * BLOCK_BYTES;
    ByteBuffer head = record.encode(epoch, offset, payload.stream().map(Frame::bytes).toList());
    Frame[] frames = new Frame[blocks];
    List<PlainFrame> own = new ArrayList<>();
    int headBlocks = head.capacity() / BLOCK_BYTES;
    int copy = blocks - headBlocks;
    for (int i = 0; i < blocks; i++) {
      if (i < headBlocks || i >= copy) {
        PlainFrame frame = heads.take();
        frame.bytes().put(0, head, i % copy * BLOCK_BYTES, BLOCK_BYTES);
        own.add(frame);
        frames[i] = frame;
      } else {
        frames[i] = payload.get(i - headBlocks);
      }
    }
    LogRecord.markAsCopy(frames[copy].bytes());
    Join written = new Join();
    for (int from = 0; from < blocks; from += Member.MAX_BLOCKS) {
      Frame[] piece = Arrays.copyOfRange(frames, from, Math.min(blocks, from + Member.MAX_BLOCKS));
      member.write(offset + (long) from * BLOCK_BYTES, piece, priority, written.addRequest());
    }
    ring.writing++;
    ring.unflushed.add(join.addRequest());
    written.then(
        () -> {
          own.forEach(heads::give);
          if (--ring.writing == 0) {
            ring.unflushed.forEach(member::flush);
            ring.unflushed.clear();
          }
        });
  }

  /** Frees the records below a tail that every member durably knows. */
  void retire(long tail) {
    rings.keySet().removeIf(Member::failed);
    rings.values().forEach(ring -> ring.retire(tail));
  }

  /** Gives the empty rings' space back to the file systems. */
  void trim(Join join) {
    for (Member member : members.working()) {
      Ring ring = ring(member);
      if (ring.highWater > 0) {
        member.trim(new Span(ring.span.firstBytes(), ring.highWater), join.addRequest());
        ring.highWater = 0;
      }
    }
  }

  private Ring ring(Member member) {
    return rings.computeIfAbsent(member, first -> new Ring(member.area().span(where)));
  }
}
