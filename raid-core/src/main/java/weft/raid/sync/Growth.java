package weft.raid.sync;

import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.ConsistencyPolicy;
import weft.raid.meta.FillRecord;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Events;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.model.ArrayEvent;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * The growth of a running array, if it has one: a reshape onto more members, or a {@link Fill} of
 * larger ones.
 */
public final class Growth {
  /** What its steps work with. */
  public record Parts(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      ConsistencyPolicy consistency,
      WorkArea area) {}

  private final Parts parts;
  private final Members members;
  private final Geometry geometry;
  private final Events events;
  private final Runnable liftLimit;
  private @Nullable Fill fill;
  private @Nullable String obstacle;

  public Growth(Parts parts, Events events, Map<BlockDevice, FillRecord> fills) {
    this.parts = parts;
    this.events = events;
    members = parts.members;
    geometry = members.geometry();
    // In a reshape, flushes and writes to the moving blocks wait for all that is dirty.
    liftLimit = geometry.reshaping() ? parts.cache.bands().limit().hold() : () -> {};
    fills.values().stream()
        .mapToLong(FillRecord::toRows)
        .min()
        .ifPresent(rows -> fill = new Fill(parts.loop, members, rows, fills));
  }

  boolean underWay() {
    return fill != null || geometry.reshaping();
  }

  /** Whether the last step could move nothing. */
  boolean blocked() {
    return obstacle != null;
  }

  long doneRows() {
    return fill == null ? geometry.movedRows() : fill.doneRows();
  }

  long totalRows() {
    return fill == null ? geometry.rows() : fill.totalRows();
  }

  /** The rows that a new member must have room for. */
  public long neededRows() {
    return fill == null ? geometry.rows() : fill.toRows();
  }

  /** Calls back once a restart would go on with it. */
  void beginFill(long rows, Runnable then) {
    fill = new Fill(parts.loop, members, rows, Map.of());
    fill.record(then);
  }

  /** Does about so many rows of each member, or else ends the growth. */
  void step(long maxRows, Runnable then) {
    Member small = fill == null ? null : fill.tooSmall().orElse(null);
    if (fill != null && small != null) {
      events.log(
          "The growth is given up, since %s is too small for it. The array is as it was."
              .formatted(small.name()));
      fill.cancel(then);
      fill = null;
    } else if (doneRows() == totalRows() && fill != null) {
      endFill(fill, then);
    } else if (doneRows() == totalRows()) {
      endReshape(then);
    } else if (fill != null) {
      fill.step(maxRows, then);
    } else {
      new ReshapeStep(
              parts,
              maxRows,
              found -> {
                noteObstacle(found);
                then.run();
              })
          .start();
    }
  }

  /** Before a stop. A reshape has recorded every step already. */
  void recordProgress(Runnable then) {
    if (fill == null) {
      then.run();
    } else {
      fill.record(then);
    }
  }

  /**
   * A record of a deferred write may name a row that its block has left, so the log is emptied
   * first.
   */
  private void endReshape(Runnable then) {
    Runnable ended =
        () -> {
          if (!members.halted()) {
            geometry.grownTo(geometry.rows());
            liftLimit.run();
          }
          announce(then);
        };
    parts.consistency.writeOut(
        () -> members.superblocks().recordShape(Superblock.Editor::endReshape, ended));
  }

  /**
   * The log's header is first to call the new rows synced, so that no crash finds them otherwise.
   */
  private void endFill(Fill ended, Runnable then) {
    members.parity().syncedUpTo(ended.toRows());
    Runnable enlarge =
        () -> {
          if (doneRows() < totalRows() || ended.tooSmall().isPresent()) {
            then.run(); // A member has come in meanwhile.
          } else {
            members.enlarge(
                ended.toRows(),
                () -> {
                  fill = null;
                  announce(then);
                });
          }
        };
    parts.consistency.checkpoint(() -> members.superblocks().whenAbsentAreStale(enlarge));
  }

  private void announce(Runnable then) {
    if (!members.halted()) {
      events.announce(
          ArrayEvent.Kind.GROWTH_FINISHED,
          null,
          "The growth is complete, and the volume has %d MiB."
              .formatted(geometry.sizeBytes() >> 20));
    }
    then.run();
  }

  private void noteObstacle(@Nullable String found) {
    if (found != null && !found.equals(obstacle) && !members.halted()) {
      events.announce(
          ArrayEvent.Kind.DATA_LOST,
          null,
          "The growth waits: %s. It goes on when the errors pass, or when all that weft status lists as lost is written anew."
              .formatted(found));
    }
    obstacle = found;
  }
}
