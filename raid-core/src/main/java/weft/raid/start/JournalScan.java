package weft.raid.start;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import weft.raid.assembly.JournalCandidate;
import weft.raid.journal.format.JournalRecord;
import weft.raid.journal.format.JournalState;
import weft.raid.md.layout.Geometry;

/**
 * Follows the records of one ring of the journal, from its tail to where they end. It reads only
 * their heads, and keeps nothing for each, so its cost depends on what the ring holds.
 */
final class JournalScan {
  interface Visitor {
    void visit(JournalRecord record) throws IOException;
  }

  final JournalReader reader;
  final long tail;

  /** Where the records end. */
  long end;

  /** The records below this position are known to have been whole. */
  long durable;

  /** What the records say of the Redo ring. */
  long redoDurable;

  /** Whether a record that may have been whole cannot be found. */
  boolean incomplete;

  private final Geometry geometry;
  private final long life;

  /** Those that have every record that anything has relied on. */
  private final List<JournalCandidate> current;

  /** Where to go on, by the position of each record that cannot be found. */
  private final TreeMap<Long, Long> gaps = new TreeMap<>();

  JournalScan(
      JournalReader reader,
      List<JournalCandidate> current,
      Geometry geometry,
      long life,
      JournalState.Ring ring) {
    this.reader = reader;
    this.current = current;
    this.geometry = geometry;
    this.life = life;
    tail = ring.tail();
    durable = ring.durable();
    end = tail;
  }

  /** Finds the end. {@code onRecord} hears of each record on the way. */
  void run(Visitor onRecord) throws IOException {
    while (end < limit()) {
      JournalRecord record = head(end);
      if (record != null) {
        learn(record);
        onRecord.visit(record);
        end = record.end();
      } else if (!passGap()) {
        break;
      }
    }
  }

  /** Goes over the records again, from a position at which one starts. */
  void forEach(long from, Visitor visitor) throws IOException {
    for (long at = from; at < end; ) {
      Long next = gaps.get(at);
      JournalRecord record = next == null ? head(at) : null;
      if (record != null) {
        visitor.visit(record);
        next = record.end();
      }
      if (next == null) {
        throw new IOException("a record of the journal cannot be read any more");
      }
      at = next;
    }
  }

  /**
   * Whether some current journal is seen to lack part of a record. Nothing has relied on such a
   * record, unless it is known to have been whole.
   */
  boolean isTorn(JournalRecord record) throws IOException {
    return !compare(record, new BitSet()).isEmpty();
  }

  /** The blocks of a record, with its head as 0, that the power cut has kept from every journal. */
  BitSet neverWritten(JournalRecord record) throws IOException {
    BitSet right = new BitSet();
    BitSet wrong = compare(record, right);
    wrong.andNot(right);
    return wrong;
  }

  /** Gives the blocks that are wrong on some journal, and marks those that are right on some. */
  private BitSet compare(JournalRecord record, BitSet right) throws IOException {
    BitSet wrong = new BitSet();
    if (record.position() < durable) {
      return wrong;
    }
    List<JournalRecord.Entry> entries =
        record.entries().stream().filter(JournalRecord.Entry::hasBlock).toList();
    for (JournalCandidate journal : current) {
      List<@Nullable ByteBuffer> blocks =
          reader.read(journal, record.position(), 1 + entries.size());
      for (int i = 0; i < blocks.size(); i++) {
        ByteBuffer block = blocks.get(i);
        if (block != null) {
          boolean matches =
              i == 0
                  ? decode(block, record.position()) != null
                  : JournalRecord.checksum(block) == entries.get(i - 1).checksum();
          (matches ? right : wrong).set(i);
        }
      }
    }
    return wrong;
  }

  /** About where the records end, found by halving. It is for a status, which must be quick. */
  long estimateEnd() throws IOException {
    long low = durable;
    for (long high = limit(); low < high; ) {
      long middle = (low + high) / 2;
      List<JournalRecord> near = headsIn(middle, middle + JournalRecord.MAX_ENTRIES + 1);
      if (near.isEmpty()) {
        high = middle;
      } else {
        low = near.get(near.size() - 1).end();
      }
    }
    return low;
  }

  /**
   * No head lies at {@link #end}. That is where the power cut came, unless a later record shows
   * that one was there, or no journal can be read there.
   */
  private boolean passGap() throws IOException {
    int reach = JournalRecord.groupBlocks(reader.span.blocks()) + 1;
    List<JournalRecord> later = headsIn(end + 1, end + reach);
    later.forEach(this::learn);
    if (durable <= end && seenAbsent(end)) {
      return false;
    }
    incomplete = true;
    long next = later.isEmpty() ? Math.min(durable, end + reach) : later.get(0).position();
    if (next <= end) {
      return false;
    }
    gaps.put(end, next);
    end = next;
    return true;
  }

  private boolean seenAbsent(long position) throws IOException {
    for (JournalCandidate journal : current) {
      if (reader.read(journal, position, 1).get(0) != null) {
        return true;
      }
    }
    return false;
  }

  private void learn(JournalRecord record) {
    durable = Math.max(durable, record.durable());
    redoDurable = Math.max(redoDurable, record.redoDurable());
  }

  private @Nullable JournalRecord head(long position) throws IOException {
    for (JournalCandidate journal : reader.sources) {
      JournalRecord record = decode(reader.read(journal, position, 1).get(0), position);
      if (record != null) {
        return record;
      }
    }
    return null;
  }

  private List<JournalRecord> headsIn(long first, long wantedEnd) throws IOException {
    TreeMap<Long, JournalRecord> found = new TreeMap<>();
    long stop = Math.min(wantedEnd, limit());
    for (JournalCandidate journal : reader.sources) {
      for (long at = first; at < stop; ) {
        int count = (int) Math.min(JournalReader.MAX_BLOCKS, stop - at);
        for (ByteBuffer block : reader.read(journal, at, count)) {
          JournalRecord record = decode(block, at++);
          if (record != null) {
            found.put(record.position(), record);
          }
        }
      }
    }
    return new ArrayList<>(found.values());
  }

  private @Nullable JournalRecord decode(@Nullable ByteBuffer block, long position) {
    return block == null ? null : JournalRecord.decode(block, life, position, geometry);
  }

  private long limit() {
    return tail + reader.span.blocks();
  }
}
