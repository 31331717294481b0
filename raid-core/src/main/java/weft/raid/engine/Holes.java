package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import weft.disk.Extent;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.write.batch.Parts;

/**
 * Finds the stripes that certainly read as zeros: holes on every member, with nothing on its way.
 */
final class Holes {
  private static final int MAX_BANDS = 1024;

  private final Geometry geometry;
  private final long offset;

  /** Runs of stripes that may hold data, as ends by firsts. They may overlap. */
  private final TreeMap<Long, Long> data = new TreeMap<>();

  private long end;

  private Holes(Geometry geometry, long offset, long end) {
    this.geometry = geometry;
    this.offset = offset;
    this.end = end;
  }

  static void find(Parts parts, long offset, long end, Consumer<List<Extent>> then) {
    Geometry geometry = parts.geometry();
    Holes holes = new Holes(geometry, offset, end);
    long firstRow = offset / geometry.stripeBytes() * geometry.stripBlocks();
    long endRow = ((end - 1) / geometry.stripeBytes() + 1) * geometry.stripBlocks();
    // Before the members are asked: a write that has been answered is dirty, in a batch, or there.
    int bands = 0;
    for (long row : parts.cache().bands().byRow().subMap(firstRow, endRow).keySet()) {
      holes.addData(row, row + 1);
      if (++bands == MAX_BANDS) {
        holes.knownUpTo(row + 1);
        break;
      }
    }
    parts.locks().forEachHeld(holes::addData);
    parts.cache().deferred().rows(firstRow, endRow).forEach(row -> holes.addData(row, row + 1));
    Join join = new Join();
    for (Member member : parts.members().working()) {
      Runnable arrive = join.add();
      member.extents(
          firstRow,
          endRow - firstRow,
          extents -> {
            holes.addMember(firstRow, extents);
            arrive.run();
          });
    }
    join.then(() -> then.accept(holes.extents()));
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
