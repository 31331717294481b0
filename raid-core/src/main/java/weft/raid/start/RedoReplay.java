package weft.raid.start;

import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.journal.format.LogRecord.Kind;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Member;
import weft.raid.member.Priority;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowWrite;

/**
 * Writes one member's Redo records to their places again, in order. Rows whose contents the log
 * cannot give go on its bad block list, and are then recovered from the other members like any bad
 * block.
 */
final class RedoReplay {
  private final RowIo io;
  private final Member member;
  private final Iterator<LogContents.Share> shares;
  private final Runnable then;
  private final FramePool<PlainFrame> pool = new FramePool<>(Member.MAX_BLOCKS, PlainFrame::new);
  private final ArrayDeque<Entry> entries = new ArrayDeque<>();
  final RowSet unknown = new RowSet();
  private @Nullable Found source;
  private int nextBlock;

  /** After a read error, the blocks up to here are read one at a time. */
  private int singlyUntil;

  private int failures;

  RedoReplay(RowIo io, Member member, List<LogContents.Share> all, Runnable then) {
    this.io = io;
    this.member = member;
    this.then = then;
    shares =
        all.stream().filter(share -> share.member().device().equals(member.device())).iterator();
  }

  void next() {
    while (entries.isEmpty() && shares.hasNext()) {
      LogContents.Share share = shares.next();
      source = share.source();
      nextBlock = 0;
      singlyUntil = 0;
      for (Entry entry : share.entries()) {
        if (source == null && entry.kind() == Kind.ROWS) {
          unknown.add(entry.first(), entry.end());
        } else {
          entries.add(entry);
        }
      }
    }
    if (entries.isEmpty() || member.failed()) {
      unknown.rows().filter(row -> row < member.state().builtRows()).forEach(member.state()::list);
      then.run();
    } else if (entries.getFirst().payloadBlocks() == 0) {
      Entry zeros = entries.removeFirst();
      unknown.remove(zeros.first(), zeros.end());
      io.write()
          .zero(member, zeros.first(), zeros.end(), zeros.kind() == Kind.HOLE)
          .whenEnded(this::next);
    } else {
      copySome(requireNonNull(source));
    }
  }

  /** One read of the log feeds many writes, which the disk may then sort. */
  private void copySome(Found from) {
    int bad = from.unreadable().nextSetBit(nextBlock);
    int left = (bad < 0 ? from.start().payloadBlocks() : bad) - nextBlock;
    int count = nextBlock < singlyUntil ? 1 : Math.max(1, Math.min(Member.MAX_BLOCKS, left));
    PlainFrame[] frames = Stream.generate(pool::take).limit(count).toArray(PlainFrame[]::new);
    ByteBuffer standIn = from.standIns().get(nextBlock);
    if (standIn != null) {
      frames[0].copyFrom(new PlainFrame(standIn));
      write(frames, true);
      return;
    }
    member.read(
        from.offsetBytes(nextBlock),
        frames,
        Priority.DEMAND,
        arrived -> {
          if (arrived || (count == 1 && ++failures > 1)) {
            write(frames, arrived && left > 0);
          } else {
            singlyUntil = Math.max(singlyUntil, nextBlock + count);
            Arrays.stream(frames).forEach(pool::give);
            next();
          }
        });
  }

  private void write(PlainFrame[] frames, boolean known) {
    RowWrite changes = io.write();
    for (int at = 0; at < frames.length && !entries.isEmpty(); ) {
      Entry entry = entries.removeFirst();
      int count = Math.min(frames.length - at, entry.payloadBlocks());
      if (count > 0 && count < entry.count()) {
        entries.addFirst(new Entry(Kind.ROWS, entry.first() + count, entry.count() - count, 0));
      }
      if (!known) {
        unknown.add(entry.first(), entry.first() + count);
      } else if (count > 0) {
        unknown.remove(entry.first(), entry.first() + count);
        changes.put(
            member, entry.first(), Arrays.copyOfRange(frames, at, at + count), Priority.DESTAGE);
      }
      at += count;
    }
    nextBlock += frames.length;
    failures = 0;
    changes.whenEnded(
        () -> {
          Arrays.stream(frames).forEach(pool::give);
          next();
        });
  }
}
