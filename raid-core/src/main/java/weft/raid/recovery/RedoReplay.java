package weft.raid.recovery;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;
import weft.raid.format.LogRecord.Entry;
import weft.raid.format.LogRecord.Kind;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.recovery.RingScan.Found;

/** Writes one member's Redo records to their places again, in order. */
final class RedoReplay {
  private final Members members;
  private final Member member;
  private final Iterator<Found> records;
  private final Runnable then;
  private final FramePool<Frame> pool = new FramePool<>(Member.MAX_BLOCKS, Frame::new);
  private final ArrayDeque<Entry> entries = new ArrayDeque<>();
  private long offsetBytes;

  RedoReplay(Members members, Member member, List<Found> all, Runnable then) {
    this.members = members;
    this.member = member;
    this.then = then;
    records =
        all.stream().filter(found -> found.holder().device().equals(member.device())).iterator();
  }

  void next() {
    while (entries.isEmpty() && records.hasNext()) {
      Found found = records.next();
      entries.addAll(found.record().entries());
      offsetBytes = found.payloadOffsetBytes();
    }
    if (entries.isEmpty() || member.failed() || members.halted()) {
      then.run();
    } else if (entries.getFirst().payloadBlocks() == 0) {
      Entry zeros = entries.removeFirst();
      member.zero(zeros.first(), zeros.count(), zeros.kind() == Kind.HOLE, done -> next());
    } else {
      copySome();
    }
  }

  /** One read of the log feeds many writes, which the disk may then sort. */
  private void copySome() {
    List<Entry> pieces = new ArrayList<>();
    int room = Member.MAX_BLOCKS;
    while (room > 0 && !entries.isEmpty() && entries.getFirst().payloadBlocks() > 0) {
      Entry entry = entries.removeFirst();
      int count = Math.min(room, entry.count());
      pieces.add(new Entry(Kind.ROWS, entry.first(), count, 0));
      room -= count;
      if (count < entry.count()) {
        entries.addFirst(new Entry(Kind.ROWS, entry.first() + count, entry.count() - count, 0));
      }
    }
    Frame[] frames =
        Stream.generate(pool::take).limit(Member.MAX_BLOCKS - room).toArray(Frame[]::new);
    member.readAt(offsetBytes, frames, arrived -> write(pieces, frames, arrived));
    offsetBytes += (long) frames.length * BLOCK_BYTES;
  }

  private void write(List<Entry> pieces, Frame[] frames, boolean arrived) {
    if (!arrived && !member.failed()) {
      members.fault(member, "its log cannot be read");
    }
    Join join = new Join();
    int at = 0;
    for (Entry piece : pieces) {
      member.write(
          piece.first(),
          Arrays.copyOfRange(frames, at, at + piece.count()),
          Priority.DESTAGE,
          join.addRequest());
      at += piece.count();
    }
    join.then(
        () -> {
          Arrays.stream(frames).forEach(pool::give);
          next();
        });
  }
}
