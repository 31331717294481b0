package weft.raid.journal.device;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.function.ObjLongConsumer;
import weft.disk.Loop;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalRecord.Entry;
import weft.raid.journal.format.JournalState;
import weft.raid.member.Done;
import weft.raid.member.Member;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;
import weft.raid.meta.Span;

/**
 * Appends records to one ring. Those that wait together are written and flushed as a group. Groups
 * never overlap, so a record proves that the earlier groups were whole.
 */
public final class JournalRing {
  private record Queued(long position, boolean last, List<Entry> entries, List<Frame> payload) {
    long end() {
      return position + 1 + payload.size();
    }
  }

  private record Waiter(long position, Done done) {}

  final Span span;

  private final Loop loop;
  private final JournalLife life;
  private final FramePool<PlainFrame> heads;
  private final ArrayDeque<Queued> queue = new ArrayDeque<>();
  private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
  private long tail;
  private long durable;
  private long head;
  private long provenRedo;
  private boolean writing;
  private boolean failed;

  JournalRing(Loop loop, JournalLife life, FramePool<PlainFrame> heads, Span span) {
    this.loop = loop;
    this.life = life;
    this.heads = heads;
    this.span = span;
  }

  /** The room that entries take, with so many blocks among them. */
  public static int blocksFor(int entries, int blocks) {
    return blocks + Math.max(1, (entries - 1) / JournalRecord.MAX_ENTRIES + 1);
  }

  public int blocks() {
    return span.blocks();
  }

  /** The position of the next record. */
  public long head() {
    return head;
  }

  public long durable() {
    return durable;
  }

  public long used() {
    return head - tail;
  }

  public long room() {
    return blocks() - used();
  }

  /** Whether its records, once they are written, say how far the Redo ring is durable now. */
  public boolean provesAllRedo() {
    return !queue.isEmpty() || provenRedo == life.redo().durable;
  }

  /** What a header says of it, with this tail. */
  public JournalState.Ring describe(long newTail) {
    return new JournalState.Ring(blocks(), newTail, Math.max(newTail, durable));
  }

  /** Frees the room below a tail that every member durably knows. */
  public void retire(long newTail) {
    tail = Math.max(tail, newTail);
  }

  /**
   * Queues entries that fit. Their blocks must not change until {@link #whenDurable} calls back.
   *
   * @param placed hears of the position of each block
   */
  public void append(
      List<Entry> entries, List<? extends Frame> blocks, ObjLongConsumer<Entry> placed) {
    if (blocksFor(entries.size(), blocks.size()) > room()) {
      throw new IllegalStateException("a record would overwrite a live one");
    }
    Iterator<? extends Frame> next = blocks.iterator();
    int from = 0;
    do {
      int to = Math.min(entries.size(), from + JournalRecord.MAX_ENTRIES);
      Queued record =
          new Queued(head, to == entries.size(), entries.subList(from, to), new ArrayList<>());
      for (Entry entry : record.entries) {
        if (entry.hasBlock()) {
          placed.accept(entry, record.end());
          record.payload.add(next.next());
        }
      }
      queue.add(record);
      head = record.end();
      from = to;
    } while (from < entries.size());
    start();
  }

  /** Calls back on a later turn, when all that has been appended is durable or never will be. */
  public void whenDurable(Done done) {
    if (writing) {
      waiters.add(new Waiter(head, done));
    } else {
      loop.execute(() -> done.accept(!failed));
    }
  }

  /** Waits for the loop's next turn, so that all who append in this one share the group. */
  private void start() {
    if (!writing && !queue.isEmpty()) {
      writing = true;
      loop.execute(this::writeGroup);
    }
  }

  private void writeGroup() {
    long first = queue.getFirst().position;
    List<Frame> frames = new ArrayList<>();
    List<PlainFrame> own = new ArrayList<>();
    provenRedo = life.redo().durable;
    while (!queue.isEmpty()
        && queue.getFirst().end() - first <= JournalRecord.groupBlocks(blocks())) {
      Queued record = queue.removeFirst();
      PlainFrame frame = heads.take();
      new JournalRecord(record.position, durable, provenRedo, record.last, record.entries)
          .encode(life.id, frame.bytes());
      own.add(frame);
      frames.add(frame);
      frames.addAll(record.payload);
    }
    life.store(
        this,
        pieces(first, frames),
        stored -> {
          own.forEach(heads::give);
          ended(first + frames.size(), stored);
        });
  }

  private List<JournalLife.Piece> pieces(long first, List<Frame> frames) {
    List<JournalLife.Piece> pieces = new ArrayList<>();
    for (int from = 0, count; from < frames.size(); from += count) {
      count = span.unbroken(first + from, Math.min(Member.MAX_BLOCKS, frames.size() - from));
      pieces.add(
          new JournalLife.Piece(
              span.offsetBytes(first + from), frames.subList(from, from + count)));
    }
    return pieces;
  }

  private void ended(long end, boolean stored) {
    failed |= !stored;
    durable = failed ? durable : end;
    List<Waiter> due = new ArrayList<>();
    while (!waiters.isEmpty() && waiters.getFirst().position <= end) {
      due.add(waiters.removeFirst());
    }
    writing = false;
    start();
    boolean succeeded = !failed;
    due.forEach(waiter -> waiter.done.accept(succeeded));
  }
}
