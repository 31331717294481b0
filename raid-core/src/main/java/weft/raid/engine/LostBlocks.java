package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.LongPredicate;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.RowSet;
import weft.raid.model.ArrayStatus;
import weft.raid.rows.RowStates;

/** Finds the blocks of the volume that give errors, in rows that are known to have bad blocks. */
final class LostBlocks {
  /** These two bound the size and the cost of a status. */
  private static final int MAX_RANGES = 16_384;

  private static final int MAX_ROWS = 1 << 16;

  /** How long the status of a stopped array may spend on reading bad rows again. */
  private static final long PROBE_NANOS = 1_000_000_000;

  private final Geometry geometry;
  private final RowSet blocks = new RowSet();

  private LostBlocks(Geometry geometry) {
    this.geometry = geometry;
  }

  static List<ArrayStatus.Range> of(Geometry geometry, RowStates states, MatrixStripeCache cache) {
    LostBlocks lost = new LostBlocks(geometry);
    states
        .badRows()
        .rows()
        .limit(MAX_ROWS)
        .forEach(
            row ->
                lost.add(
                    row,
                    states.lacking(row),
                    states.trusted(row),
                    number ->
                        cache.journaled().holds(number)
                            || Optional.ofNullable(cache.get(number))
                                .filter(block -> !block.loading())
                                .isPresent()));
    return lost.ranges();
  }

  /**
   * Errors pass, so it tries the rows again, and goes by the members' records only for the rest.
   */
  static List<ArrayStatus.Range> of(Loop loop, Assembly assembly) throws IOException {
    Geometry geometry = assembly.geometry();
    RowSet rows = new RowSet();
    for (Candidate member : assembly.seated()) {
      rows.addAll(member.badRows());
      rows.addAll(member.bad().failing());
    }
    rows.remove(assembly.state() == ArrayStatus.State.FAILED ? 0 : geometry.rows(), Long.MAX_VALUE);
    LostBlocks lost = new LostBlocks(geometry);
    long deadline = loop.nanoTime() + PROBE_NANOS;
    for (long row : rows.rows().limit(MAX_ROWS).toArray()) {
      long unreadable = 0;
      for (int slot = 0; slot < geometry.slots(); slot++) {
        Candidate holder = assembly.holder(slot);
        boolean bad =
            holder == null
                || row >= holder.builtRows()
                || holder.badRows().contains(row)
                || (loop.nanoTime() - deadline < 0
                    ? holder.readRow(loop, geometry, row) == null
                    : holder.bad().failing().contains(row));
        unreadable |= bad ? 1L << slot : 0;
      }
      lost.add(
          row,
          unreadable,
          row < assembly.syncedRows() ? geometry.parityMask(row) : 0,
          block -> false);
    }
    return lost.ranges();
  }

  private void add(long row, long unreadable, long trustedParity, LongPredicate cached) {
    long data = unreadable & geometry.dataMask(row);
    if (Long.bitCount(data) <= Long.bitCount(trustedParity & ~unreadable)) {
      return;
    }
    for (long rest = data; rest != 0 && blocks.ranges().size() < MAX_RANGES; rest &= rest - 1) {
      long block = geometry.blockAt(row, geometry.dataIndex(row, Long.numberOfTrailingZeros(rest)));
      if (block != Geometry.NO_BLOCK && block < geometry.blocks() && !cached.test(block)) {
        blocks.add(block, block + 1);
      }
    }
  }

  private List<ArrayStatus.Range> ranges() {
    return blocks.ranges().entrySet().stream()
        .map(
            run ->
                new ArrayStatus.Range(
                    run.getKey() * BLOCK_BYTES, (run.getValue() - run.getKey()) * BLOCK_BYTES))
        .toList();
  }
}
