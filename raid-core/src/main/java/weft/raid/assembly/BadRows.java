package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.meta.RowList;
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
 * @param unreadable whether md's list cannot be read or made sense of, so that any row may be on it
 * @param fenced whether the member is whole, and says otherwise only because md's list is too short
 * @param overlooked the rows of a shifted list that Linux has handled since
 */
public record BadRows(
    RowSet listed,
    RowSet failing,
    int exactListPlace,
    long version,
    boolean crowded,
    boolean unreadable,
    boolean fenced,
    RowSet overlooked) {
  /** Bounds the work of {@link ShiftedLists}: 4 GiB of a member. */
  private static final int MAX_OVERLOOKED_ROWS = 1 << 20;

  private record Exact(int place, RowList list) {}

  static BadRows read(Loop loop, BlockDevice device, Superblock own, boolean hasLists)
      throws IOException, FormatException {
    RowList errors = hasLists ? list(loop, device, own, RowList.READ_ERROR_OFFSET) : null;
    RowSet failing = errors == null ? new RowSet() : errors.rows();
    if (!own.has(Feature.BAD_BLOCKS) || own.badBlockLogBytes() == 0) {
      return of(new RowSet(), failing, false, false);
    }
    ByteBuffer bytes = log(loop, device, own);
    if (bytes == null) {
      return of(new RowSet(), failing, false, true);
    }
    BadBlockLog.Encoded log = new BadBlockLog.Encoded(bytes, BadBlockLog.NO_FENCE);
    boolean shifted = own.badBlockShift() > 0;
    List<Exact> lists =
        hasLists && (log.crowded() || shifted) ? exactLists(loop, device, own) : List.of();
    if (shifted) {
      return shifted(bytes, own, failing, lists);
    }
    int whenFenced =
        own.has(Feature.RECOVERY)
            ? new BadBlockLog.Encoded(bytes, own.recoveryOffsetBytes() / BLOCK_BYTES).checksum()
            : log.checksum();
    // Linux leaves listed rows out of its writes, so once it has run they are all invalid.
    List<Exact> valid =
        lists.stream()
            .filter(one -> own.stamp() != 0)
            .filter(
                one ->
                    one.list.logChecksum() == log.checksum()
                        || one.list.logChecksum() == whenFenced)
            .toList();
    if (valid.isEmpty()) {
      return of(BadBlockLog.decode(bytes, own), failing, log.crowded(), false);
    }
    // A list whose superblock never followed it does not end the fence that the last one has.
    boolean fenced =
        valid.stream()
            .dropWhile(
                one ->
                    one.list.logChecksum() == log.checksum() && one.list.version() > own.events())
            .limit(1)
            .anyMatch(one -> one.list.logChecksum() != log.checksum());
    Exact exact = valid.get(0);
    return new BadRows(
        exact.list.rows(),
        failing,
        exact.place,
        exact.list.version(),
        true,
        false,
        fenced,
        new RowSet());
  }

  /** md's list, or null if any of it before its end cannot be read. */
  public static @Nullable ByteBuffer log(Loop loop, BlockDevice device, Superblock own)
      throws IOException {
    ByteBuffer log =
        Retries.start(loop, device, own.badBlockLogOffsetBytes(), own.badBlockLogBytes());
    if (log == null || log.limit() == log.capacity()) {
      return log;
    }
    int sound = log.limit();
    log.clear();
    for (int at = sound; at < log.capacity(); at += Long.BYTES) {
      log.putLong(at, -1);
    }
    return log.getLong(sound - Long.BYTES) == -1 ? log : null;
  }

  private static BadRows of(RowSet listed, RowSet failing, boolean crowded, boolean unreadable) {
    return new BadRows(listed, failing, -1, -1, crowded, unreadable, false, new RowSet());
  }

  /**
   * Once Linux has handled a shifted list, only weft's exact one still says which rows it meant.
   */
  private static BadRows shifted(ByteBuffer log, Superblock own, RowSet failing, List<Exact> lists)
      throws FormatException {
    boolean handled = own.stamp() == 0;
    RowSet rows = handled ? BadBlockLog.misplaced(log, own) : new RowSet();
    if (lists.isEmpty()) {
      rows.addAll(BadBlockLog.decode(log, own));
      return of(rows, failing, true, handled);
    }
    Exact exact = lists.get(0);
    RowSet meant = exact.list.rows();
    rows.addAll(meant);
    boolean vast =
        meant.ranges().entrySet().stream()
                .mapToLong(range -> range.getValue() - range.getKey())
                .sum()
            > MAX_OVERLOOKED_ROWS;
    return new BadRows(
        rows,
        failing,
        exact.place,
        exact.list.version(),
        true,
        handled && vast,
        false,
        handled && !vast ? meant : new RowSet());
  }

  /** The newest first. */
  private static List<Exact> exactLists(Loop loop, BlockDevice device, Superblock own)
      throws IOException {
    List<Exact> lists = new ArrayList<>();
    for (int place = 0; place < RowList.BAD_BLOCK_OFFSETS.size(); place++) {
      RowList list = list(loop, device, own, RowList.BAD_BLOCK_OFFSETS.get(place));
      if (list != null) {
        lists.add(new Exact(place, list));
      }
    }
    lists.sort(Comparator.comparingLong((Exact one) -> one.list.version()).reversed());
    return lists;
  }

  static @Nullable RowList list(Loop loop, BlockDevice device, Superblock own, long offset)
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
