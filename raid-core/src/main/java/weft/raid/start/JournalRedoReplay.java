package weft.raid.start;

import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.Stream;
import weft.disk.Loop;
import weft.raid.engine.RecoveryCommands;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalRecord.Entry;
import weft.raid.md.layout.RowSet;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.FramePool;
import weft.raid.memory.PlainFrame;
import weft.raid.rows.RowWrite;

/**
 * Writes the journal's Redo records to their places again, in order. As in {@link RedoReplay}, a
 * row that no journal can give goes on its member's bad block list.
 */
final class JournalRedoReplay {
  private final Loop loop;
  private final RecoveryCommands commands;
  private final JournalContents journal;
  private final FramePool<PlainFrame> pool =
      new FramePool<>(JournalRecord.MAX_ENTRIES, PlainFrame::new);

  /** By slot. */
  private final List<RowSet> unknown;

  JournalRedoReplay(Loop loop, RecoveryCommands commands, JournalContents journal, int slots) {
    this.loop = loop;
    this.commands = commands;
    this.journal = journal;
    unknown = Stream.generate(RowSet::new).limit(slots).toList();
  }

  /** Gives the rows that it has put on some list. */
  RowSet run(Runnable onProgress) throws IOException {
    journal.redo.forEach(
        journal.redo.tail,
        record -> {
          if (record.position() < journal.redoEnd) {
            replay(record);
            onProgress.run();
          }
        });
    loop.await(commands.replay((io, join) -> io.members().working().forEach(this::listUnknown)));
    RowSet listed = new RowSet();
    unknown.forEach(listed::addAll);
    return listed;
  }

  private void replay(JournalRecord record) throws IOException {
    List<Entry> rows =
        record.entries().stream()
            .filter(entry -> entry.hasBlock() || entry.kind() == JournalRecord.Kind.LOGGED_ROW)
            .toList();
    List<PlainFrame> frames = Stream.generate(pool::take).limit(rows.size()).toList();
    BitSet missing = fetch(record, rows, frames);
    loop.await(
        commands.replay(
            (io, join) -> {
              RowWrite changes = io.write();
              record.entries().stream()
                  .filter(
                      entry ->
                          entry.kind() == JournalRecord.Kind.ZEROS
                              || entry.kind() == JournalRecord.Kind.HOLE)
                  .forEach(entry -> zero(entry, changes));
              write(io.members(), rows, frames, missing, changes);
              changes.whenEnded(join.add());
            }));
    frames.forEach(pool::give);
  }

  /** Gives the rows that no journal has. Neighbours in a ring are read together. */
  private BitSet fetch(JournalRecord record, List<Entry> rows, List<PlainFrame> frames)
      throws IOException {
    long[] positions = new long[rows.size()];
    long own = record.position() + 1;
    for (int i = 0; i < rows.size(); i++) {
      positions[i] = rows.get(i).hasBlock() ? own++ : rows.get(i).position(journal.data.tail);
    }
    BitSet missing = new BitSet();
    for (int from = 0, to; from < rows.size(); from = to) {
      Entry first = rows.get(from);
      to = from + 1;
      while (to < rows.size()
          && rows.get(to).kind() == first.kind()
          && positions[to] == positions[to - 1] + 1) {
        to++;
      }
      int start = from;
      (first.hasBlock() ? journal.redo : journal.data)
              .reader
              .fetch(
                  positions[from],
                  rows.subList(from, to).stream().map(Entry::checksum).toList(),
                  frames.subList(from, to).stream().map(Frame::bytes).toList())
              .stream()
              .forEach(i -> missing.set(start + i));
    }
    return missing;
  }

  private void zero(Entry rows, RowWrite changes) {
    unknown.forEach(slot -> slot.remove(rows.first(), rows.end()));
    changes.zero(rows.first(), rows.end(), rows.kind() == JournalRecord.Kind.HOLE);
  }

  /** Consecutive rows of one slot go in one request. */
  private void write(
      Members members,
      List<Entry> rows,
      List<PlainFrame> frames,
      BitSet missing,
      RowWrite changes) {
    List<Frame> run = new ArrayList<>();
    for (int i = 0; i < rows.size(); i++) {
      Entry row = rows.get(i);
      if (missing.get(i)) {
        unknown.get(row.slot()).add(row.first(), row.end());
        continue;
      }
      unknown.get(row.slot()).remove(row.first(), row.end());
      run.add(frames.get(i));
      Entry next = i + 1 == rows.size() || missing.get(i + 1) ? null : rows.get(i + 1);
      if (next == null || next.slot() != row.slot() || next.first() != row.end()) {
        for (Member member : members.working()) {
          if (member.state().slot() == row.slot()) {
            changes.put(
                member, row.end() - run.size(), run.toArray(new Frame[0]), Priority.DESTAGE);
          }
        }
        run.clear();
      }
    }
  }

  private void listUnknown(Member member) {
    unknown
        .get(member.state().slot())
        .rows()
        .filter(row -> row < member.state().builtRows())
        .forEach(member.state()::list);
  }
}
