package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.Extent;
import weft.raid.md.parity.RowCode;
import weft.raid.member.DirtyRegionMap;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.write.batch.Batch;

/**
 * Gives members their slots' contents: copied from the member being replaced, or else recovered.
 */
final class Rebuild implements SyncRunner.Job {
  private final Members members;
  private final List<Member> targets;

  Rebuild(Members members, List<Member> targets) {
    this.members = members;
    this.targets = targets;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    // Asked once: a write elsewhere in a region makes all of it owed, though these rows are locked.
    Map<Member, BitSet> owed = new LinkedHashMap<>();
    for (Member target : targets) {
      BitSet rows = new BitSet();
      IntStream.range(0, batch.size()).filter(i -> owes(target, batch, i)).forEach(rows::set);
      rows.stream().forEach(i -> batch.reader().want(i, 1L << target.state().slot()));
      owed.put(target, rows);
    }
    batch.reader().ignoreCache();
    Join written = new Join();
    Join ready = new Join();
    Set<Member> blank = new HashSet<>();
    for (Member target : targets) {
      Runnable arrive = ready.add();
      target.extents(
          batch.row(0),
          batch.size(),
          extents -> {
            if (extents.equals(List.of(new Extent((long) batch.size() * BLOCK_BYTES, true)))) {
              blank.add(target);
            }
            arrive.run();
          });
    }
    batch.reader().gather(ready.add());
    ready.then(
        () -> {
          owed.forEach(
              (target, rows) -> fill(target, batch, rows, blank.contains(target), written));
          batch.writer().write(written.add());
          written.then(then);
        });
  }

  @Override
  public void reached(long row) {
    targets.forEach(target -> target.state().builtUpTo(row));
  }

  @Override
  public long nextNeeded(long row) {
    return missed()
        .mapToLong(missed -> missed == null ? row : missed.nextOwed(row))
        .min()
        .orElse(row);
  }

  @Override
  public long nextNeedless(long row) {
    return missed()
        .mapToLong(missed -> missed == null ? Long.MAX_VALUE : missed.nextSound(row))
        .max()
        .orElse(row);
  }

  private Stream<@Nullable DirtyRegionMap> missed() {
    return targets.stream().<@Nullable DirtyRegionMap>map(target -> target.state().owed());
  }

  private boolean owes(Member target, Batch batch, int index) {
    long row = batch.row(index);
    DirtyRegionMap missed = target.state().owed();
    return !target.failed()
        && (members.geometry().allMask(row) >>> target.state().slot() & 1) != 0
        && row >= target.state().builtRows()
        && (missed == null || missed.owes(row));
  }

  /** Zeros are not written over a hole, so a sparse member stays sparse. */
  private void fill(Member target, Batch batch, BitSet rows, boolean blank, Join join) {
    List<Frame> run = new ArrayList<>();
    for (int i = 0; i <= batch.size() && !members.halted(); i++) {
      boolean owed = rows.get(i) && !target.failed();
      Frame contents = owed ? batch.contents(i, target.state().slot()) : null;
      // A row that nobody wrote is still right here, though the others can no longer give it back.
      DirtyRegionMap missed = target.state().owed();
      if (owed && contents == null && (missed == null || missed.mayBeWrong(batch.row(i)))) {
        target.state().list(batch.row(i));
      }
      if (contents != null && !(blank && RowCode.isZero(contents.bytes()))) {
        run.add(contents);
      } else if (!run.isEmpty()) {
        target.write(
            batch.row(i - run.size()),
            run.toArray(new Frame[0]),
            Priority.BACKGROUND,
            join.addRequest());
        run.clear();
      }
    }
  }
}
