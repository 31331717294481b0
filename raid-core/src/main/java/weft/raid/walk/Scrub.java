package weft.raid.walk;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.raid.batch.Batch;
import weft.raid.batch.Parts;
import weft.raid.layout.Geometry;
import weft.raid.model.ScrubResult;
import weft.raid.parity.RowCode;

/** Reads every row from the members and compares it with its parity. */
final class Scrub implements Walk.Job {
  private static final int MAX_MISMATCHES = 100;

  private final Parts parts;
  private final boolean repair;
  private final boolean readOnly;
  private final List<ScrubResult.Mismatch> mismatches = new ArrayList<>();
  private long mismatched;
  private long unreadable;
  private long doneRows;
  private boolean running = true;
  private @Nullable String interrupted;

  Scrub(Parts parts, boolean repair, boolean readOnly) {
    this.parts = parts;
    this.repair = repair;
    this.readOnly = readOnly;
  }

  @Override
  public void step(Batch batch, Runnable then) {
    batch.gatherAll(
        () -> {
          for (int i = 0; i < batch.size(); i++) {
            unreadable += Long.bitCount(batch.errors(i));
            check(batch, i);
          }
          if (readOnly) {
            then.run();
          } else {
            batch.write(then);
          }
        });
  }

  @Override
  public void reached(long row) {
    doneRows = row;
  }

  boolean repairs() {
    return repair;
  }

  void countUnreadable() {
    unreadable++;
  }

  long doneRows() {
    return doneRows;
  }

  boolean running() {
    return running;
  }

  void end(@Nullable String why) {
    running = false;
    interrupted = why;
    parts
        .listener()
        .accept(
            "The scrub %s: %d mismatched blocks, %d repaired."
                .formatted(
                    why == null ? "is complete" : "ended early, because " + why,
                    mismatched,
                    result().repairedBlocks()));
  }

  ScrubResult result() {
    return new ScrubResult(
        running,
        mismatched,
        repair ? mismatched : 0,
        unreadable,
        List.copyOf(mismatches),
        interrupted);
  }

  private void check(Batch batch, int index) {
    int suspect = batch.suspect(index);
    if (suspect == RowCode.NONE) {
      return;
    }
    Geometry geometry = parts.geometry();
    long row = batch.row(index);
    boolean inData = suspect >= 0 && (geometry.dataMask(row) >>> suspect & 1) != 0;
    if (++mismatched <= MAX_MISMATCHES) {
      List<Long> offsets =
          IntStream.range(0, geometry.dataSlots())
              .filter(data -> !inData || geometry.dataSlot(row, data) == suspect)
              .mapToObj(data -> geometry.blockAt(row, data) * BLOCK_BYTES)
              .toList();
      mismatches.add(new ScrubResult.Mismatch(offsets, suspect >= 0 ? suspect : null));
    }
    if (repair && inData) {
      batch.mendData(index, suspect);
    } else if (repair) {
      batch.mendParity(index);
    }
  }
}
