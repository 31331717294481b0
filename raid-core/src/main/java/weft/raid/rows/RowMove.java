package weft.raid.rows;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;

/**
 * Some rows of a reshape's new striping, made in memory from the rows of the old one. The caller
 * has locked both, and none of their blocks is dirty.
 */
public final class RowMove {

  private final Members members;
  private final WorkArea area;
  private final Geometry geometry;
  private final Geometry target;
  private final long firstRow;
  private final int count;
  private final long[] sources;

  /** By slot, and then by row. The data is in the frames that it was read into. */
  private final Frame[][] cells;

  private final List<PlainFrame> taken = new ArrayList<>();
  private final int frames;
  private @Nullable Batch batch;
  private long lostBlock = Geometry.NO_BLOCK;

  public RowMove(WorkArea area, long firstRow, int count) {
    members = area.io().members();
    this.area = area;
    this.firstRow = firstRow;
    this.count = count;
    geometry = members.geometry();
    target = geometry.target();
    sources = blocks().filter(this::exists).map(geometry::rowOf).sorted().distinct().toArray();
    cells = new Frame[target.slots()][count];
    frames =
        sources.length * geometry.old().slots()
            + count * target.parities()
            + (int) blocks().filter(block -> !exists(block)).count();
  }

  /** What it takes of the work area. */
  public int frames() {
    return frames;
  }

  /**
   * After {@link #gather}: a block that could be neither read nor recovered, or {@link
   * Geometry#NO_BLOCK}.
   */
  public long lostBlock() {
    return lostBlock;
  }

  /** Reads the data and computes its new parity. {@link #finish} must follow. */
  public void gather(Runnable then) {
    area.reserve(
        frames,
        () -> {
          Batch read = area.batch(Priority.BACKGROUND, sources);
          batch = read;

          blocks()
              .filter(this::exists)
              .forEach(block -> read.reader().want(sourceOf(block), 1L << geometry.slotOf(block)));
          read.reader()
              .gather(
                  () -> {
                    arrange(read);
                    // The last old row stays in use, with the blocks that have moved out of it.
                    if (read.repairs()) {
                      read.writer().write(then);
                    } else {
                      then.run();
                    }
                  });
        });
  }

  /** After {@link #gather}: one of the blocks that it moves. */
  public Frame contents(long block) {
    return cells[target.slotOf(block)][(int) (target.rowOf(block) - firstRow)];
  }

  /** Gives each member that holds the rows its part. */
  public void forEachPart(BatchWriter.Visitor visitor) {
    for (Member member : members.working()) {
      Frame[] own = cells[member.state().slot()];
      long held = Math.min(count, member.state().builtRows() - firstRow);
      for (int from = 0; from < held; from += Member.MAX_BLOCKS) {
        visitor.visit(
            member,
            firstRow + from,
            Arrays.copyOfRange(own, from, (int) Math.min(held, from + Member.MAX_BLOCKS)));
      }
    }
  }

  /** Puts the rows in their place. Zeros become a hole, so that a sparse member stays sparse. */
  public void write(Runnable then) {
    RowWrite changes = area.io().write();
    forEachPart(
        (member, row, part) -> {
          if (part.length == Member.MAX_BLOCKS
              && Arrays.stream(part).allMatch(frame -> RowCode.isZero(frame.bytes()))) {
            changes.zero(member, row, row + part.length, true);
          } else {
            changes.put(member, row, part, Priority.BACKGROUND);
          }
        });
    changes.whenEnded(then);
  }

  public void finish() {
    requireNonNull(batch).finish();
    taken.forEach(area::give);
    area.release(frames);
  }

  private void arrange(Batch read) {
    RowCode code = new RowCode(target);
    for (int i = 0; i < count; i++) {
      int at = i;
      long row = firstRow + i;
      for (int index = 0; index < target.dataSlots(); index++) {
        long block = target.blockAt(row, index);
        Frame contents =
            exists(block) ? read.contents(sourceOf(block), geometry.slotOf(block)) : zeros();
        if (contents == null) {
          lostBlock = block;
          return;
        }
        cells[target.dataSlot(row, index)][i] = contents;
      }
      for (int which = 0; which < target.parities(); which++) {
        cells[target.paritySlot(row, which)][i] = take();
      }
      code.encode(row, slot -> cells[slot][at].bytes(), target.parityMask(row));
    }
  }

  private LongStream blocks() {
    return LongStream.range(target.firstRank(firstRow), target.firstRank(firstRow + count))
        .map(target::blockOfRank);
  }

  /** False for the space that the volume gains. */
  private boolean exists(long block) {
    return block < geometry.blocks();
  }

  private int sourceOf(long block) {
    return Arrays.binarySearch(sources, geometry.rowOf(block));
  }

  private Frame zeros() {
    Frame frame = take();
    frame.bytes().put(0, new byte[BLOCK_BYTES]);
    return frame;
  }

  private Frame take() {
    PlainFrame frame = area.take();
    taken.add(frame);
    return frame;
  }
}
