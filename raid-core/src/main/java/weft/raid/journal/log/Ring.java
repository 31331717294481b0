package weft.raid.journal.log;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import weft.raid.member.Done;
import weft.raid.meta.Span;

/**
 * Where the live records lie in one ring of one member, in blocks. A record is never split at the
 * ring's end.
 */
final class Ring {
  private record Placed(long sequence, int start, int end) {}

  final Span span;

  /** Nothing from here on has been written since the ring was last trimmed. */
  int highWater;

  /** How many records are on their way to the member. */
  int writing;

  /** Who waits for those, and for others that have arrived meanwhile, to be flushed. */
  final List<Done> unflushed = new ArrayList<>();

  private final ArrayDeque<Placed> live = new ArrayDeque<>();
  private int liveBlocks;

  Ring(Span span) {
    this.span = span;
  }

  void add(long sequence, int start, int blocks) {
    live.add(new Placed(sequence, start, start + blocks));
    liveBlocks += blocks;
    highWater = Math.max(highWater, start + blocks);
  }

  /** Where this many blocks can go, or -1. */
  int find(int blocks) {
    if (live.isEmpty()) {
      return blocks <= span.blocks() ? 0 : -1;
    }
    int oldest = live.getFirst().start;
    int next = live.getLast().end;
    if (next <= oldest) {
      return next + blocks <= oldest ? next : -1;
    }
    return next + blocks <= span.blocks() ? next : blocks <= oldest ? 0 : -1;
  }

  /** Whether records of so many blocks would all fit, one after another. */
  boolean fit(List<Integer> sizes) {
    Ring trial = new Ring(span);
    if (!live.isEmpty()) {
      trial.live.addAll(List.of(live.getFirst(), live.getLast()));
    }
    for (int blocks : sizes) {
      int start = trial.find(blocks);
      if (start < 0) {
        return false;
      }
      trial.add(0, start, blocks);
    }
    return true;
  }

  boolean halfFull() {
    return liveBlocks > span.blocks() / 2;
  }

  void retire(long belowSequence) {
    while (!live.isEmpty() && live.getFirst().sequence < belowSequence) {
      Placed gone = live.removeFirst();
      liveBlocks -= gone.end - gone.start;
    }
  }
}
