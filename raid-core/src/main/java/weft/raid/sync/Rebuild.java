package weft.raid.sync;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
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
import weft.raid.member.Events;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.model.ArrayEvent;
import weft.raid.rows.Batch;
import weft.raid.rows.Mismatches;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowStates;
import weft.raid.rows.RowWrite;

/**
 * Gives members their slots' contents: copied from the member being replaced, or else recovered.
 */
final class Rebuild implements SyncRunner.Job {
  private final RowIo io;
  private final Members members;
  private final RowStates states;
  private final List<Member> targets;
  private long mismatched;

  Rebuild(RowIo io, List<Member> targets) {
    this.io = io;
    members = io.members();
    states = io.states();
    this.targets = targets;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    // Decide once which rows are owed. The lock does not freeze that: a write elsewhere in their
    // region makes them owed too.
    Map<Member, BitSet> owed = new LinkedHashMap<>();
    for (Member target : targets) {
      BitSet rows = new BitSet();
      IntStream.range(0, batch.size()).filter(i -> owes(target, batch, i)).forEach(rows::set);
      rows.stream().forEach(i -> batch.reader().want(i, 1L << target.state().slot()));
      owed.put(target, rows);
    }
    long[] recovered = new long[batch.size()];
    Arrays.setAll(recovered, i -> recoveredSlots(batch, i, owed));
    batch.reader().ignoreCache();
    Join written = new Join();
    Join ready = new Join();
    Set<Member> blank = new HashSet<>();
    for (Member target : targets) {
      Runnable arrive = ready.add();
      io.extents(
          target,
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
          BitSet settled = compare(batch, recovered);
          RowWrite changes = io.write();
          owed.forEach(
              (target, rows) -> send(target, batch, rows, blank.contains(target), changes));
          changes.whenEnded(written.add());
          batch.writer().write(written.add());
          written.then(
              () -> {
                settled.stream()
                    .mapToLong(batch::row)
                    .forEach(row -> states.mismatches().settle(row, row + 1));
                then.run();
              });
        });
  }

  @Override
  public void reached(long row) {
    targets.forEach(target -> target.state().builtUpTo(row));
  }

  @Override
  public long nextNeeded(long row) {
    return missedByTargets()
        .mapToLong(missed -> missed == null ? row : missed.nextOwed(row))
        .min()
        .orElse(row);
  }

  @Override
  public long nextNeedless(long row) {
    return missedByTargets()
        .mapToLong(missed -> missed == null ? Long.MAX_VALUE : missed.nextSound(row))
        .max()
        .orElse(row);
  }

  void announceMismatches(Events events) {
    if (mismatched > 0) {
      events.announce(
          ArrayEvent.Kind.MISMATCH,
          null,
          "%d blocks were rebuilt from rows that disagreed with their parity. They are right only if the member that left was the wrong one. See: weft status"
              .formatted(mismatched));
    }
  }

  /**
   * The slots that get a block of the row from the others. It asks for all the others then: a wrong
   * one that went unnoticed would gain a second vote, and the next scrub would believe it.
   */
  private long recoveredSlots(Batch batch, int index, Map<Member, BitSet> owed) {
    long empty = states.absent(batch.row(index));
    long slots = 0;
    for (Member target : targets) {
      slots |=
          requireNonNull(owed.get(target)).get(index) ? empty & 1L << target.state().slot() : 0;
    }
    if (slots != 0 && !members.geometry().reshaping()) {
      batch.reader().want(index, ~empty);
      return slots;
    }
    return 0;
  }

  /** Notes the rows that will disagree, and gives the mismatched ones that no longer will. */
  private BitSet compare(Batch batch, long[] recovered) {
    Mismatches known = states.mismatches();
    BitSet settled = new BitSet();
    for (int i = 0; i < batch.size(); i++) {
      long row = batch.row(i);
      int spare = members.geometry().parities() - Long.bitCount(states.absent(row));
      if (recovered[i] != 0 && spare > 0 && batch.repair().disagrees(i)) {
        known.dispute(row);
        mismatched++;
      } else if (recovered[i] != 0
          && known.contains(row)
          && batch.repair().hasReadAllBut(i, recovered[i])) {
        settled.set(i);
        batch.repair().forgetCached(i);
        mismatched += spare == 0 && known.wrong(row) == 0 ? 1 : 0;
      }
    }
    return settled;
  }

  /** Null for a target that needs every row. */
  private Stream<@Nullable DirtyRegionMap> missedByTargets() {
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
  private void send(Member target, Batch batch, BitSet rows, boolean blank, RowWrite changes) {
    List<Frame> run = new ArrayList<>();
    for (int i = 0; i <= batch.size(); i++) {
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
        changes.put(
            target, batch.row(i - run.size()), run.toArray(new Frame[0]), Priority.BACKGROUND);
        run.clear();
      }
    }
  }
}
