package weft.raid.rescue.reshape;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.rescue.read.Cells;
import weft.raid.rescue.read.ShapeReader;

/** What the members show of each step of a reshape. A step is read when it is first asked about. */
final class Signs {
  enum Sign {
    /** All of its rows in the new shape match their parity. */
    NEW_MATCHES,
    NEW_MISMATCHES,

    /** Its old rows match their parity, and not merely because chunks that are alike cancel out. */
    OLD_INTACT,
    OLD_MISMATCHES,

    /** Its new place holds something that cannot be left from before the reshape. */
    CHANGED,

    /** An added member has zeros where its parity cannot be zero. */
    LACKS_PARITY,

    /** Both shapes give the same bytes. */
    SAME,
    DIFFERENT,

    /** It is the same in both, and no other data explains that. */
    COPIED,

    /**
     * The new shape gives some chunks of zeros, which would look the same if they were overwritten.
     */
    SPARSE,

    /** The new shape gives only zeros. */
    BLANK
  }

  private static final int BLOCK = 4096;
  private static final int MAX_READ_BYTES = 128 << 10;

  private final Loop loop;
  private final Steps steps;
  private final ShapeReader before;
  private final ShapeReader after;
  private final int sliceBytes;
  private final BitSet examined = new BitSet();
  private final Map<Sign, BitSet> signs = new EnumMap<>(Sign.class);

  Signs(Loop loop, Steps steps, ShapeReader before, ShapeReader after) {
    this.loop = loop;
    this.steps = steps;
    this.before = before;
    this.after = after;
    sliceBytes =
        (int)
            Math.min(
                MAX_READ_BYTES, Math.min(steps.before().chunkBytes(), steps.after().chunkBytes()));
  }

  /** False for a step outside the volume. */
  boolean shows(long step, Sign sign) throws IOException {
    if (step < -steps.behind() || step >= steps.ahead()) {
      return false;
    }
    int index = Math.toIntExact(step < 0 ? -2 * step - 1 : 2 * step);
    if (!examined.get(index)) {
      Set<Sign> found = EnumSet.noneOf(Sign.class);
      checkNewRows(step, found);
      checkOldRows(step, found);
      compare(step, found);
      found.forEach(one -> signs.computeIfAbsent(one, first -> new BitSet()).set(index));
      examined.set(index);
    }
    return signs.containsKey(sign) && signs.get(sign).get(index);
  }

  private void checkNewRows(long step, Set<Sign> found) throws IOException {
    Set<Cells.Check> checks = EnumSet.noneOf(Cells.Check.class);
    long first = steps.first(step) / steps.after().width();
    for (long at = first; at < first + steps.depthBytes(); at += sliceBytes) {
      Cells cells = after.cells(at, sliceBytes);
      checks.add(cells.check());
      // With a member missing, a torn row of chunks that are alike can match its parity.
      boolean telling =
          cells.bySlot().size() == cells.row().slots()
              || unlikeCells(cells) == cells.bySlot().size();
      if (telling
          && !found.contains(Sign.CHANGED)
          && (writesAddedMember(cells) || spoilsOldRow(at))) {
        found.add(Sign.CHANGED);
      }
      if (lacksParity(cells)) {
        found.add(Sign.LACKS_PARITY);
      }
    }
    note(checks, Sign.NEW_MATCHES, Sign.NEW_MISMATCHES, found);
  }

  private boolean isAdded(int slot) {
    return slot
            >= steps.before().width()
                + (steps.before().qLast() ? 1 : steps.before().rowAt(0).parities())
        && !before.hasMember(slot);
  }

  private boolean writesAddedMember(Cells cells) {
    return cells.bySlot().entrySet().stream()
        .anyMatch(cell -> isAdded(cell.getKey()) && !Cells.isZero(cell.getValue()));
  }

  /** Whether the old row that lay in this place of the new shape no longer matches its parity. */
  private boolean spoilsOldRow(long newOffsetBytes) throws IOException {
    long at = newOffsetBytes + steps.leastShiftBytes();
    long chunk = steps.before().chunkBytes();
    return steps.leastShiftBytes() == steps.mostShiftBytes()
        && at >= 0
        && at + sliceBytes <= oldDepthBytes()
        && before.cells(at, (int) Math.min(sliceBytes, chunk - at % chunk)).check()
            == Cells.Check.MISMATCHES;
  }

  /** An old row and a blank disk pass for a new row. But unlike chunks do not add up to zero. */
  private boolean lacksParity(Cells cells) {
    byte[] parity = cells.bySlot().get(cells.row().p());
    return parity != null
        && isAdded(cells.row().p())
        && Cells.isZero(parity)
        && unlikeCells(cells) > 1;
  }

  private void checkOldRows(long step, Set<Sign> found) throws IOException {
    Set<Cells.Check> checks = EnumSet.noneOf(Cells.Check.class);
    boolean unlike = false;
    for (long at = steps.oldFirst(step);
        at < Math.min(steps.oldEnd(step), oldDepthBytes());
        at += sliceBytes) {
      Cells cells = before.cells(at, sliceBytes);
      checks.add(cells.check());
      unlike |= unlikeCells(cells) == cells.bySlot().size();
    }
    note(checks, Sign.OLD_INTACT, Sign.OLD_MISMATCHES, found);
    if (!unlike) {
      found.remove(Sign.OLD_INTACT);
    }
  }

  /** How many cells are not zeros, or 0 if two of those are alike. */
  private static int unlikeCells(Cells cells) {
    List<ByteBuffer> used =
        cells.bySlot().values().stream()
            .filter(cell -> !Cells.isZero(cell))
            .map(ByteBuffer::wrap)
            .toList();
    return new HashSet<>(used).size() == used.size() ? used.size() : 0;
  }

  private long oldDepthBytes() {
    return steps.before().sizeBytes() / steps.before().width();
  }

  private static void note(
      Set<Cells.Check> checks, Sign matches, Sign mismatches, Set<Sign> found) {
    if (checks.contains(Cells.Check.MISMATCHES)) {
      found.add(mismatches);
    } else if (checks.equals(Set.of(Cells.Check.MATCHES))) {
      found.add(matches);
    }
  }

  private void compare(long step, Set<Sign> found) throws IOException {
    long first = steps.first(step);
    long end = Math.min(first + steps.bytes(), steps.before().sizeBytes());
    Set<Integer> blocks = new HashSet<>();
    for (long at = first; at < end; at += sliceBytes) {
      byte[] moved = read(after, at);
      byte[] old = read(before, at);
      if (moved == null || old == null) {
        return;
      }
      if (!Arrays.equals(moved, old)) {
        found.add(Sign.DIFFERENT);
      }
      if (Cells.isZero(moved)) {
        found.add(Sign.SPARSE);
      }
      addBlocks(moved, blocks);
    }
    if (first < end && blocks.isEmpty()) {
      found.add(Sign.BLANK);
    }
    if (first < end && !found.contains(Sign.DIFFERENT)) {
      found.add(Sign.SAME);
      if (!blocks.isEmpty() && !steps.overwrites(step + 1, step) && !recurs(step, blocks)) {
        found.add(Sign.COPIED);
      }
    }
  }

  /**
   * Data that repeats itself looks moved wherever it lies. It then recurs next door, or a shift
   * away.
   */
  private boolean recurs(long step, Set<Integer> blocks) throws IOException {
    return holdsAny(before, step + 1, blocks)
        || holdsAny(after, step - 1, blocks)
        || holdsAny(before, steps.overwriter(step), blocks)
        || holdsAny(after, steps.firstSpared(step + 1) - 1, blocks);
  }

  private boolean holdsAny(ShapeReader shape, long step, Set<Integer> blocks) throws IOException {
    Set<Integer> own = new HashSet<>();
    long end = Math.min(steps.first(step) + steps.bytes(), shape.map().sizeBytes());
    for (long at = Math.max(0, steps.first(step)); at < end; at += sliceBytes) {
      addBlocks(Objects.requireNonNullElse(read(shape, at), new byte[0]), own);
    }
    return !Collections.disjoint(own, blocks);
  }

  /** The checksum of each block that is not all zeros. */
  private static void addBlocks(byte[] bytes, Set<Integer> checksums) {
    for (int at = 0; at < bytes.length; at += BLOCK) {
      byte[] block = Arrays.copyOfRange(bytes, at, at + BLOCK);
      if (!Cells.isZero(block)) {
        CRC32C sum = new CRC32C();
        sum.update(block);
        checksums.add((int) sum.getValue());
      }
    }
  }

  /** A slice of the volume, or null if it is lost. */
  private byte @Nullable [] read(ShapeReader shape, long offsetBytes) throws IOException {
    try {
      return loop.await(shape.read(offsetBytes, sliceBytes));
    } catch (DeviceException lost) {
      return null;
    }
  }
}
