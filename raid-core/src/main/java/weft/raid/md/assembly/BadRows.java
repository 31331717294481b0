package weft.raid.md.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.RowList;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.RowSet;

/**
 * What a member has recorded of its bad rows.
 *
 * @param listed md's bad block list: these rows may read without an error, yet are wrong
 * @param failing rows that gave read errors which nothing could make up for. They may read well now
 * @param exactListPlace which of {@link RowList#BAD_BLOCK_OFFSETS} is in force, or -1
 * @param version of that one
 * @param crowded whether md's list may name good rows too
 * @param unreadable whether md's list could not be read, so that any row may be on it
 */
public record BadRows(
    RowSet listed,
    RowSet failing,
    int exactListPlace,
    long version,
    boolean crowded,
    boolean unreadable) {
  static BadRows read(Loop loop, BlockDevice device, Superblock own, boolean hasLists)
      throws IOException, FormatException {
    RowList errors = hasLists ? list(loop, device, own, RowList.READ_ERROR_OFFSET) : null;
    RowSet failing = errors == null ? new RowSet() : errors.rows();
    if (!own.has(Feature.BAD_BLOCKS) || own.badBlockLogBytes() == 0) {
      return new BadRows(new RowSet(), failing, -1, -1, false, false);
    }
    ByteBuffer bytes =
        Retries.bytes(loop, device, own.badBlockLogOffsetBytes(), own.badBlockLogBytes());
    if (bytes == null) {
      return new BadRows(new RowSet(), failing, -1, -1, false, true);
    }
    BadBlockLog.Encoded log = BadBlockLog.of(bytes, own);
    BadRows found =
        new BadRows(BadBlockLog.decode(bytes, own), failing, -1, -1, log.crowded(), false);
    // Linux leaves listed rows out of its writes, so once it has run they are all invalid.
    boolean refined = hasLists && log.crowded() && own.stamp() != 0;

    for (int place = 0; refined && place < RowList.BAD_BLOCK_OFFSETS.size(); place++) {
      RowList exact = list(loop, device, own, RowList.BAD_BLOCK_OFFSETS.get(place));
      if (exact != null
          && exact.logChecksum() == log.checksum()
          && exact.version() > found.version) {
        found = new BadRows(exact.rows(), failing, place, exact.version(), true, false);
      }
    }
    return found;
  }

  private static @Nullable RowList list(Loop loop, BlockDevice device, Superblock own, long offset)
      throws IOException {
    ByteBuffer firstBlock = Retries.bytes(loop, device, offset, BLOCK_BYTES);
    int length = firstBlock == null ? 0 : RowList.lengthBytes(firstBlock);
    ByteBuffer whole = length == 0 ? null : Retries.bytes(loop, device, offset, length);
    try {
      return whole == null ? null : RowList.decode(whole, own);
    } catch (FormatException torn) {
      return null;
    }
  }
}
