package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;

/**
 * What a member has recorded of its bad rows.
 *
 * @param listed md's bad block list: these rows may read without an error, yet are wrong
 * @param failing rows that gave read errors which nothing could make up for. They may read well now
 * @param exact whether {@code listed} comes from weft's own list, which names no good rows
 * @param crowded whether md's list may name good rows too
 * @param unreadable whether md's list cannot be read or made sense of, so that any row may be on it
 * @param fenced whether the member is whole, and says otherwise only because md's list is too short
 * @param overlooked the rows of a shifted list that Linux has handled since
 */
public record BadRows(
    RowSet listed,
    RowSet failing,
    boolean exact,
    boolean crowded,
    boolean unreadable,
    boolean fenced,
    RowSet overlooked) {
  /** Bounds the work of {@link ShiftedLists}: 4 GiB of a member. */
  private static final int MAX_OVERLOOKED_ROWS = 1 << 20;

  private record Exact(MemberArea.Copy copy, RowList list) {}

  static BadRows read(Loop loop, BlockDevice device, Superblock own, MemberArea area)
      throws IOException, FormatException {
    RowSet failing =
        area.newest(RecordKind.FAILING_ROWS, RowList::decode)
            .map(RowList::rows)
            .orElseGet(RowSet::new);
    if (!own.has(Feature.BAD_BLOCKS) || own.badBlockLogBytes() == 0) {
      return of(new RowSet(), failing, false, false);
    }
    ByteBuffer bytes = log(loop, device, own);
    if (bytes == null) {
      return of(new RowSet(), failing, false, true);
    }
    BadBlockLog.Encoded log = new BadBlockLog.Encoded(bytes, BadBlockLog.NO_FENCE);
    boolean shifted = own.badBlockShift() > 0;
    List<Exact> lists = log.crowded() || shifted ? exactLists(area) : List.of();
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
                one -> one.list.belongsTo() == log.checksum() || one.list.belongsTo() == whenFenced)
            .toList();
    if (valid.isEmpty()) {
      return of(BadBlockLog.decode(bytes, own), failing, log.crowded(), false);
    }
    // A list whose superblock never followed it does not end the fence that the last one has.
    boolean fenced =
        valid.stream()
            .dropWhile(
                one -> one.list.belongsTo() == log.checksum() && one.list.events() > own.events())
            .limit(1)
            .anyMatch(one -> one.list.belongsTo() != log.checksum());
    Exact exact = valid.get(0);
    area.hold(RecordKind.BAD_ROWS, exact.copy);
    return new BadRows(exact.list.rows(), failing, true, true, false, fenced, new RowSet());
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
    return new BadRows(listed, failing, false, crowded, unreadable, false, new RowSet());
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
        rows, failing, true, true, handled && vast, false, handled && !vast ? meant : new RowSet());
  }

  /** The newest first. */
  private static List<Exact> exactLists(MemberArea area) throws IOException {
    return area.copies(RecordKind.BAD_ROWS).all().stream()
        .flatMap(
            copy ->
                copy.envelope().decode(RowList::decode).map(list -> new Exact(copy, list)).stream())
        .toList();
  }
}
