package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.LogRecord;
import weft.raid.journal.format.LogRecord.Entry;
import weft.raid.journal.format.LogRecord.Kind;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;

/**
 * Writes the blocks of the Data records to the array again. It goes newest first, so each block is
 * written once, and each revocation is met before what it revokes.
 */
final class DataReplay {
  private final Loop loop;
  private final Restorer restorer;
  private final Geometry geometry;
  private final LogContents log;
  private final RowSet revokedRows = new RowSet();
  private final RowSet doneBlocks = new RowSet();
  private ByteBuffer payload = Buffers.aligned(0);

  DataReplay(Loop loop, Restorer restorer, Geometry geometry, LogContents log) {
    this.loop = loop;
    this.restorer = restorer;
    this.geometry = geometry;
    this.log = log;
  }

  void run() throws IOException {
    PriorityQueue<Entry> revocations =
        new PriorityQueue<>(Comparator.comparingLong(entry -> -entry.sequence()));
    List<List<Found>> records = new ArrayList<>();
    for (List<Found> copies : log.data) {
      if (!isTorn(copies)) {
        records.add(copies);
      }
    }
    records.stream()
        .map(copies -> copies.get(0))
        .flatMap(record -> record.record().entries().stream())
        .filter(entry -> entry.kind() == Kind.REVOKED)
        .forEach(revocations::add);
    for (List<Found> copies : records) {
      while (!revocations.isEmpty()
          && revocations.element().sequence() > copies.get(0).sequence()) {
        revokedRows.add(revocations.element().first(), revocations.remove().end());
      }
      restore(copies);
    }
  }

  /** Whether it is known not to be torn, even if it has bad sectors. */
  private boolean isSound(Found record) {
    return record.verified() || record.sequence() < log.wholeBelow;
  }

  /**
   * Whether a record with bad sectors can be shown to be unfinished, so that its flush was never
   * answered. Any other must be taken for whole, its revocations included.
   */
  private boolean isTorn(List<Found> copies) throws IOException {
    Found first = copies.get(0);
    if (isSound(first)) {
      return false;
    }
    if (log.mayHold(copies) <= geometry.parities()) {
      return true;
    }
    int index = 0;
    for (Entry entry : first.record().entries()) {
      // Only a negative field is a checksum.
      ByteBuffer bytes =
          entry.kind() == Kind.BLOCKS && entry.sequence() < 0 ? first.read(loop, index) : null;
      if (bytes != null && ifMatching(first, entry, bytes) == null) {
        return true;
      }
      index += entry.payloadBlocks();
    }
    return false;
  }

  private void restore(List<Found> copies) throws IOException {
    Found first = copies.get(0);
    boolean atOnce = readPayload(first);
    Map<Long, @Nullable ByteBuffer> blocks = new LinkedHashMap<>();
    int index = 0;
    for (Entry entry : first.record().entries()) {
      for (long block = entry.first();
          block < entry.first() + entry.payloadBlocks();
          block++, index++) {
        if (doneBlocks.contains(block) || revokedRows.contains(geometry.rowOf(block))) {
          continue;
        }
        ByteBuffer bytes = atOnce ? payload.slice(index * BLOCK_BYTES, BLOCK_BYTES) : null;
        for (int copy = 0; bytes == null && copy < copies.size(); copy++) {
          bytes = copies.get(copy).read(loop, index);
          bytes = isSound(copies.get(copy)) ? bytes : ifMatching(first, entry, bytes);
        }
        blocks.put(
            block, bytes != null ? bytes : ifMatching(first, entry, restorer.inPlace(block)));
      }
    }
    blocks.keySet().forEach(block -> doneBlocks.add(block, block + 1));
    restorer.write(blocks);
  }

  /** False if the blocks must be read one by one. */
  private boolean readPayload(Found record) throws IOException {
    int bytes = record.start().payloadBlocks() * BLOCK_BYTES;
    payload = (bytes > payload.capacity() ? Buffers.aligned(bytes) : payload).limit(bytes);
    if (!record.verified() || !record.unreadable().isEmpty()) {
      return false;
    }
    try {
      Retries.read(loop, record.holder().limited(), record.offsetBytes(0), payload);
      return true;
    } catch (DeviceException failure) {
      payload = Buffers.aligned(0); // A device that timed out may yet write to the old one.
      return false;
    }
  }

  private @Nullable ByteBuffer ifMatching(Found record, Entry entry, @Nullable ByteBuffer bytes) {
    return bytes != null
            && entry.sequence()
                == LogRecord.blockChecksum(
                    log.header.epoch(), record.sequence(), entry.first(), bytes)
        ? bytes
        : null;
  }
}
