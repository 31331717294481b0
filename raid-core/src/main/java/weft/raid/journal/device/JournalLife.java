package weft.raid.journal.device;

import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import weft.disk.Loop;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalState;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.memory.Frame;

/**
 * The journals from the moment that the log starts to use them until they are empty again. All get
 * the same bytes in the same places.
 */
public final class JournalLife {
  /** Blocks to write, at an offset from a journal's start. */
  record Piece(long offsetBytes, List<Frame> frames) {}

  final long id;

  /** All that began it. One that has failed may still have a block that the other cannot read. */
  final List<JournalDevice> devices;

  private final Journals journals;

  /** Those that have every durable record. The last stays here even when it fails. */
  private final List<JournalDevice> current;

  private final JournalRing redo;
  private final JournalRing data;
  private boolean broken;

  JournalLife(
      Loop loop,
      Journals journals,
      long id,
      List<JournalDevice> devices,
      int redoBlocks,
      int dataBlocks) {
    this.journals = journals;
    this.id = id;
    this.devices = List.copyOf(devices);
    current = new ArrayList<>(devices);
    redo = new JournalRing(loop, this, journals.heads, JournalState.redoSpan(redoBlocks));
    data =
        new JournalRing(loop, this, journals.heads, JournalState.dataSpan(redoBlocks, dataBlocks));
  }

  public long id() {
    return id;
  }

  public JournalRing redo() {
    return redo;
  }

  public JournalRing data() {
    return data;
  }

  /** How many journals take its records. */
  public int copies() {
    return broken ? 0 : current.size();
  }

  /** The journals that a recovery may trust. */
  public List<UUID> current() {
    return current.stream().map(journal -> journal.label.uuid()).toList();
  }

  public boolean began(UUID uuid) {
    return devices.stream().anyMatch(journal -> journal.label.uuid().equals(uuid));
  }

  void failed(JournalDevice journal) {
    if (current.size() > 1) {
      current.remove(journal);
    } else {
      broken |= current.contains(journal);
    }
  }

  /** Makes the pieces durable, on journals that the members know to be all the current ones. */
  void store(JournalRing ring, List<Piece> pieces, Done done) {
    Join join = new Join();
    JournalLabel.Mark mark = new JournalLabel.Mark(redo.durable(), data.durable());
    for (JournalDevice journal : works() ? List.copyOf(current) : List.<JournalDevice>of()) {
      List<Piece> marked = new ArrayList<>(pieces);
      // Each ring has a copy of the label to itself, so that no two writes of one overtake each
      // other.
      marked.add(journals.labelCopy(journal, ring.equals(data) ? 0 : 1, id, mark));
      journals.store(journal, marked, join.add());
    }
    join.then(() -> journals.whenFaultsRecorded(() -> done.accept(works())));
  }

  private boolean works() {
    return !broken;
  }
}
