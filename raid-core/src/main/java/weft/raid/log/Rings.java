package weft.raid.log;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import weft.raid.format.LogHeader;
import weft.raid.format.LogRecord;
import weft.raid.format.Superblock;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;

/** One kind of record's space on each member. A record is never split at a ring's end. */
final class Rings {
  private record Placed(long sequence, int start, int end) {}

  private static final class Ring {
    final LogHeader.Span span;
    final ArrayDeque<Placed> live = new ArrayDeque<>();
    int liveBlocks;
    int highWater;

    Ring(LogHeader.Span span) {
      this.span = span;
    }

    /** Where this many blocks can go, or -1. */
    int find(int blocks) {
      if (live.isEmpty()) {
        return blocks <= span.blocks() ? 0 : -1;
      }
      int tail = live.getFirst().start;
      int head = live.getLast().end;
      if (head <= tail) {
        return head + blocks <= tail ? head : -1;
      }
      return head + blocks <= span.blocks() ? head : blocks <= tail ? 0 : -1;
    }
  }

  private final Members members;
  private final Function<Superblock, LogHeader.Span> where;
  private final Map<Member, Ring> rings = new HashMap<>();
  private final FramePool<Frame> heads = new FramePool<>(Integer.MAX_VALUE, Frame::new);

  Rings(Members members, Function<Superblock, LogHeader.Span> where) {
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
    return ring(member).find(blocks(record)) >= 0;
  }

  boolean halfFull() {
    return members.working().stream()
        .map(this::ring)
        .anyMatch(ring -> ring.liveBlocks > ring.span.blocks() / 2);
  }

  /** Writes a record that {@link #fits}, and flushes it. */
  void append(
      Member member,
      long epoch,
      LogRecord record,
      List<Frame> payload,
      Priority priority,
      Join join) {
    Ring ring = ring(member);
    int blocks = blocks(record);
    int start = ring.find(blocks);
    if (start < 0) {
      throw new IllegalStateException("a record would overwrite a live one");
    }
    ring.live.add(new Placed(record.sequence(), start, start + blocks));
    ring.liveBlocks += blocks;
    ring.highWater = Math.max(ring.highWater, start + blocks);
    long offset = ring.span.firstBytes() + (long) start * BLOCK_BYTES;
    ByteBuffer head = record.encode(epoch, offset, payload.stream().map(Frame::bytes).toList());
    Frame[] frames = new Frame[blocks];
    int headBlocks = blocks - payload.size();
    for (int i = 0; i < blocks; i++) {
      frames[i] = i < headBlocks ? heads.take() : payload.get(i - headBlocks);
      if (i < headBlocks) {
        frames[i].bytes().put(0, head, i * BLOCK_BYTES, BLOCK_BYTES);
      }
    }
    Join written = new Join();
    for (int from = 0; from < blocks; from += Member.MAX_BLOCKS) {
      Frame[] piece = Arrays.copyOfRange(frames, from, Math.min(blocks, from + Member.MAX_BLOCKS));
      member.writeAt(offset + (long) from * BLOCK_BYTES, piece, priority, written.addRequest());
    }
    Done flushed = join.addRequest();
    written.then(
        () -> {
          Arrays.stream(frames, 0, headBlocks).forEach(heads::give);
          member.flush(flushed);
        });
  }

  /** Frees the records below a tail that every member durably knows. */
  void retire(long tail) {
    rings.keySet().removeIf(Member::failed);
    for (Ring ring : rings.values()) {
      while (!ring.live.isEmpty() && ring.live.getFirst().sequence < tail) {
        Placed gone = ring.live.removeFirst();
        ring.liveBlocks -= gone.end - gone.start;
      }
    }
  }

  /** Gives the empty rings' space back to the file systems. */
  void trim(Join join) {
    for (Member member : members.working()) {
      Ring ring = ring(member);
      if (ring.highWater > 0) {
        member.trimAt(
            ring.span.firstBytes(), (long) ring.highWater * BLOCK_BYTES, join.addRequest());
        ring.highWater = 0;
      }
    }
  }

  private Ring ring(Member member) {
    return rings.computeIfAbsent(member, first -> new Ring(where.apply(member.superblock())));
  }

  private static int blocks(LogRecord record) {
    return LogRecord.headBlocks(record.entries().size()) + record.payloadBlocks();
  }
}
