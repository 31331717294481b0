package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.JournalCandidate;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.JournalLabel;
import weft.raid.journal.format.JournalRecord;
import weft.raid.meta.Span;

/** Reads one ring of the journals, around their bad sectors. */
final class JournalReader {
  /** The most that one call reads, 1 MiB. */
  static final int MAX_BLOCKS = 256;

  /** All that bear the life. A block that passes its checksum is right on any of them. */
  final List<JournalCandidate> sources;

  final Span span;

  private final Loop loop;
  private ByteBuffer buffer = Buffers.aligned(MAX_BLOCKS * BLOCK_BYTES);

  JournalReader(Loop loop, List<JournalCandidate> sources, Span span) {
    this.loop = loop;
    this.sources = sources;
    this.span = span;
  }

  /**
   * One journal's blocks, with null for any that is unreadable. They are good until the next call.
   */
  List<@Nullable ByteBuffer> read(JournalCandidate from, long position, int count)
      throws IOException {
    List<@Nullable ByteBuffer> blocks = new ArrayList<>();
    while (blocks.size() < count) {
      int done = blocks.size();
      int run = span.unbroken(position + done, count - done);
      boolean arrived = read(from, position + done, done, run);
      for (int i = done; i < done + run; i++) {
        blocks.add(
            arrived
                ? buffer.slice(i * BLOCK_BYTES, BLOCK_BYTES)
                : from.limited().silent()
                    ? null
                    : Retries.bytes(
                        loop, from.limited(), span.offsetBytes(position + i), BLOCK_BYTES));
      }
    }
    return blocks;
  }

  /**
   * Copies consecutive blocks that have these checksums, each from any journal.
   *
   * @return those that no journal has
   */
  BitSet fetch(long position, List<Integer> checksums, List<ByteBuffer> targets)
      throws IOException {
    BitSet missing = new BitSet();
    missing.set(0, checksums.size());
    for (int source = 0; source < sources.size() && !missing.isEmpty(); source++) {
      List<@Nullable ByteBuffer> blocks = read(sources.get(source), position, checksums.size());
      for (int i = missing.nextSetBit(0); i >= 0; i = missing.nextSetBit(i + 1)) {
        ByteBuffer block = blocks.get(i);
        if (block != null && JournalRecord.checksum(block) == checksums.get(i)) {
          targets.get(i).put(0, block, 0, BLOCK_BYTES);
          missing.clear(i);
        }
      }
    }
    if (!missing.isEmpty()) {
      checkAllAnswer();
    }
    return missing;
  }

  /** A journal that has gone away may come back, so what it holds must not be given up. */
  private void checkAllAnswer() throws IOException {
    for (JournalCandidate source : sources) {
      boolean answers = false;
      for (long offset : JournalLabel.OFFSETS_BYTES) {
        answers = answers || Retries.bytes(loop, source.limited(), offset, BLOCK_BYTES) != null;
      }
      if (!answers) {
        throw new IOException("the journal " + source.name() + " has stopped working");
      }
    }
  }

  private boolean read(JournalCandidate from, long position, int firstBlock, int count)
      throws IOException {
    boolean wasSilent = from.limited().silent();
    try {
      ByteBuffer target = buffer.slice(firstBlock * BLOCK_BYTES, count * BLOCK_BYTES);
      loop.await(from.limited().read(span.offsetBytes(position), target));
      return true;
    } catch (DeviceException failure) {
      if (from.limited().silent() && !wasSilent) {
        buffer = Buffers.aligned(buffer.capacity()); // The device may yet write to the old one.
      }
      return false;
    }
  }
}
