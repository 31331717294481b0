package weft.raid.start;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.Map;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.LogRecord;

/**
 * One member's copy of a record.
 *
 * @param unreadable the blocks of its payload that are bad sectors
 * @param standIns contents for some of those, found elsewhere
 * @param verified whether its checksum has shown that it is not torn
 */
record Found(
    Candidate holder,
    LogRecord.Start start,
    ByteBuffer head,
    LogRecord record,
    BitSet unreadable,
    Map<Integer, ByteBuffer> standIns,
    boolean verified) {
  long sequence() {
    return start.sequence();
  }

  long offsetBytes(int payloadBlock) {
    return start.payloadOffsetBytes() + (long) payloadBlock * BLOCK_BYTES;
  }

  /** A block of the payload, or null if it cannot be had. */
  @Nullable ByteBuffer read(Loop loop, int block) throws IOException {
    return unreadable.get(block)
        ? standIns.get(block)
        : Retries.bytes(loop, holder.limited(), offsetBytes(block), BLOCK_BYTES);
  }

  /** The same record, checked with these blocks in place of the unreadable ones; or else itself. */
  Found with(Loop loop, Map<Integer, ByteBuffer> blocks) throws IOException {
    Found mended = new Found(holder, start, head, record, unreadable, blocks, true);
    CRC32C body = LogRecord.beginChecksum(head);
    for (int block = 0; block < start.payloadBlocks(); block++) {
      ByteBuffer bytes = mended.read(loop, block);
      if (bytes == null) {
        return this;
      }
      body.update(bytes.duplicate());
    }
    return LogRecord.isWhole(head, body) ? mended : this;
  }
}
