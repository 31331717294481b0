package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import weft.disk.Extent;
import weft.raid.cache.Band;
import weft.raid.cache.JournalIndex;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;

/**
 * Finds the stripes that certainly read as zeros: holes on every member, with nothing on its way.
 */
final class Holes {

  /** Bounds the loop's time for one request. The client asks again for the rest. */
  private static final int MAX_BANDS = 1024;

  private final RowIo io;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final Geometry geometry;

  Holes(RowIo io, MatrixStripeCache cache, RowLocks locks) {
    this.io = io;
    this.cache = cache;
    this.locks = locks;
    geometry = io.members().geometry();
  }

  void find(long offset, long end, Consumer<List<Extent>> then) {
    if (geometry.reshaping()) {
      then.accept(List.of(new Extent(end - offset, false)));
      return;
    }
    Findings holes = new Findings(offset, end);
    long firstRow = offset / geometry.stripeBytes() * geometry.stripBlocks();
    long endRow =
        Math.min(
            geometry.rows(), ((end - 1) / geometry.stripeBytes() + 1) * geometry.stripBlocks());
    // Before the members are asked: a write that has been answered is dirty, in a batch, or on them
    // already.
    int bands = 0;
    for (Band band : cache.bands().byRow().in(firstRow, endRow)) {
      long row = band.firstRow();
      holes.addData(row, row + 1);
      if (++bands == MAX_BANDS) {
        holes.knownUpTo(row + 1);
        break;
      }
    }
    addJournaled(holes, firstRow, endRow);
    locks.forEachHeld(holes::addData);
    cache.deferred().rows(firstRow, endRow).forEach(row -> holes.addData(row, row + 1));
    Join join = new Join();
    for (Member member : io.members().working()) {
      Runnable arrive = join.add();
      io.extents(
          member,
          firstRow,
          endRow - firstRow,
          extents -> {
            holes.addMember(firstRow, extents);
            arrive.run();
          });
    }
    join.then(() -> then.accept(holes.extents()));
  }

  /** One block is enough to make its stripe data. */
  private void addJournaled(Findings holes, long firstRow, long endRow) {
    JournalIndex index = cache.journaled().index();
    JournalIndex.Entry entry = index.from(geometry.firstRank(firstRow));
    for (int stripes = 1; entry != null && entry.rank() < geometry.firstRank(endRow); stripes++) {
      long row = geometry.rowOfRank(entry.rank());
      holes.addData(row, row + 1);
      if (stripes == MAX_BANDS) {
        holes.knownUpTo(row + 1);
        return;
      }
      entry = index.from(geometry.firstRank(holes.stripesTo(row + 1) * geometry.stripBlocks()));
    }
  }

  /** What is known so far of one range. */
  private final class Findings {
    private final long offset;

    /** Runs of stripes that may hold data: the end of each, by its first. They may overlap. */
    private final TreeMap<Long, Long> data = new TreeMap<>();

    private long end;

    Findings(long offset, long end) {
      this.offset = offset;
      this.end = end;
    }

    private void addMember(long firstRow, List<Extent> extents) {
      long at = firstRow * BLOCK_BYTES;
      for (Extent extent : extents) {
        if (!extent.hole()) {
          addData(at / BLOCK_BYTES, (at + extent.lengthBytes() - 1) / BLOCK_BYTES + 1);
        }
        at += extent.lengthBytes();
      }
      // Nothing is known of the rest of the stripe in which the answer stops.
      long row = at / BLOCK_BYTES;
      if (at % ((long) geometry.stripBlocks() * BLOCK_BYTES) != 0) {
        addData(row, ++row);
      }
      knownUpTo(row);
    }

    private void addData(long firstRow, long endRow) {
      data.merge(firstRow / geometry.stripBlocks(), stripesTo(endRow), Math::max);
    }

    private void knownUpTo(long row) {
      end = Math.min(end, stripesTo(row) * geometry.stripeBytes());
    }

    private long stripesTo(long row) {
      return (row + geometry.stripBlocks() - 1) / geometry.stripBlocks();
    }

    private List<Extent> extents() {
      List<Extent> extents = new ArrayList<>();
      long at = offset;
      for (Map.Entry<Long, Long> run : data.entrySet()) {
        at = extend(extents, at, run.getKey() * geometry.stripeBytes(), true);
        at = extend(extents, at, run.getValue() * geometry.stripeBytes(), false);
      }
      extend(extents, at, end, true);
      return extents;
    }

    private long extend(List<Extent> extents, long from, long to, boolean hole) {
      long length = Math.min(to, end) - from;
      if (length <= 0) {
        return from;
      }
      int last = extents.size() - 1;
      boolean joins = last >= 0 && extents.get(last).hole() == hole;
      extents.add(new Extent(length + (joins ? extents.remove(last).lengthBytes() : 0), hole));
      return from + length;
    }
  }
}
