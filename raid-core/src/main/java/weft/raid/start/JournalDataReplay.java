package weft.raid.start;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.JournalIndex;
import weft.raid.journal.format.JournalRecord;
import weft.raid.md.layout.Geometry;

/**
 * Writes the blocks of the journal's Data records to the array again. It builds their index first,
 * so each block is written once and in a sweep's order. With less memory than the server that
 * crashed had, it takes one range of the volume at a time.
 */
final class JournalDataReplay {
  private final Geometry geometry;
  private final JournalScan scan;
  private final Restorer restorer;
  private final int maxBlocks;
  private final Runnable onProgress;
  private final JournalIndex index = new JournalIndex();
  private final ByteBuffer payload = ByteBuffer.allocate(JournalReader.MAX_BLOCKS * BLOCK_BYTES);

  // The ranks of this pass.
  private long firstRank;
  private long endRank;

  JournalDataReplay(
      Geometry geometry, JournalScan scan, Restorer restorer, int maxBlocks, Runnable onProgress) {
    this.geometry = geometry;
    this.scan = scan;
    this.restorer = restorer;
    this.maxBlocks = maxBlocks;
    this.onProgress = onProgress;
  }

  /** Gives its index, which is empty again. */
  JournalIndex run() throws IOException {
    for (firstRank = 0; firstRank < Long.MAX_VALUE; firstRank = endRank) {
      endRank = Long.MAX_VALUE;
      scan.forEach(scan.tail, this::enter);
      while (index.size() > 0) {
        restoreSome();
        onProgress.run();
      }
    }
    return index;
  }

  private void enter(JournalRecord record) throws IOException {
    BitSet torn = scan.neverWritten(record);
    int block = 0;
    for (JournalRecord.Entry entry : record.entries()) {
      block += entry.hasBlock() ? 1 : 0;
      if (entry.kind() == JournalRecord.Kind.REVOKED) {
        index.remove(entry.first(), entry.end(), entry.value());
      } else if (entry.kind() == JournalRecord.Kind.BLOCK
          && !torn.get(0)
          && !torn.get(block)
          && entry.first() >= firstRank
          && entry.first() < endRank) {
        index.put(
            new JournalIndex.Entry(entry.first(), record.position() + block, entry.checksum()));
      }
    }
    if (index.size() > maxBlocks) {
      leaveSomeForLater();
    }
    onProgress.run();
  }

  private void leaveSomeForLater() {
    endRank = firstRank;
    for (int kept = 0; kept < Math.max(1, maxBlocks / 4 * 3); kept++) {
      endRank = requireNonNull(index.from(endRank)).rank() + 1;
    }
    index.remove(endRank, Long.MAX_VALUE, Long.MAX_VALUE);
  }

  private void restoreSome() throws IOException {
    List<JournalIndex.Entry> entries = new ArrayList<>();
    for (JournalIndex.Entry entry = index.from(0);
        entry != null && entries.size() < JournalReader.MAX_BLOCKS;
        entry = index.from(0)) {
      entries.add(entry);
      index.remove(entry.rank());
    }
    Map<Long, @Nullable ByteBuffer> blocks = new LinkedHashMap<>();
    for (int from = 0, to; from < entries.size(); from = to) {
      long position = entries.get(from).position();
      to = from + 1;
      while (to < entries.size() && entries.get(to).position() == position + to - from) {
        to++;
      }
      fetch(entries, from, to, blocks);
    }
    restorer.write(blocks);
  }

  private void fetch(
      List<JournalIndex.Entry> entries, int from, int to, Map<Long, @Nullable ByteBuffer> blocks)
      throws IOException {
    List<JournalIndex.Entry> run = entries.subList(from, to);
    List<ByteBuffer> targets =
        IntStream.range(from, to)
            .mapToObj(i -> payload.slice(i * BLOCK_BYTES, BLOCK_BYTES))
            .toList();
    BitSet missing =
        scan.reader.fetch(
            run.get(0).position(),
            run.stream().map(JournalIndex.Entry::checksum).toList(),
            targets);
    for (int i = 0; i < run.size(); i++) {
      long block = geometry.blockOfRank(run.get(i).rank());
      ByteBuffer bytes = missing.get(i) ? restorer.inPlace(block) : targets.get(i);
      boolean right = bytes != null && JournalRecord.checksum(bytes) == run.get(i).checksum();
      blocks.put(block, right ? bytes : null);
    }
  }
}
