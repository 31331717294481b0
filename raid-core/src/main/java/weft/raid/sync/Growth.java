package weft.raid.sync;

import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Events;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.meta.EnlargementRecord;
import weft.raid.model.ArrayEvent;
import weft.raid.rows.RowLocks;
import weft.raid.rows.WorkArea;

/**
 * The growth of a running array, if it has one: a reshape onto more members, or an {@link
 * Enlargement} of larger ones.
 */
public final class Growth {
  /** What its steps work with. */
  public record Parts(
      Loop loop,
      Members members,
      MatrixStripeCache cache,
      RowLocks locks,
      Consistency consistency,
      WorkArea area) {}

  private final Parts parts;
  private final Members members;
  private final Geometry geometry;
  private final Events events;
  private final Runnable liftLimit;
  private @Nullable Enlargement enlargement;
  private @Nullable String obstacle;

  public Growth(Parts parts, Events events, Map<BlockDevice, EnlargementRecord> enlargements) {
    this.parts = parts;
    this.events = events;
    members = parts.members;
    geometry = members.geometry();
    // In a reshape, flushes and writes to the moving blocks wait for all that is dirty.
    liftLimit = geometry.reshaping() ? parts.cache.bands().limit().hold() : () -> {};
    enlargements.values().stream()
        .mapToLong(EnlargementRecord::toRows)
        .min()
        .ifPresent(
            rows -> enlargement = new Enlargement(parts.loop, parts.area.io(), rows, enlargements));
  }

  boolean underWay() {
    return enlargement != null || geometry.reshaping();
  }

  /** Whether the last step could move nothing. */
  boolean blocked() {
    return obstacle != null;
  }

  long doneRows() {
    return enlargement == null ? geometry.movedRows() : enlargement.doneRows();
  }

  long totalRows() {
    return enlargement == null ? geometry.rows() : enlargement.totalRows();
  }

  /** The rows that a new member must have room for. */
  public long neededRows() {
    return enlargement == null ? geometry.rows() : enlargement.toRows();
  }

  /** Calls back once a restart would go on with it. */
  void beginEnlargement(long rows, Runnable then) {
    enlargement = new Enlargement(parts.loop, parts.area.io(), rows, Map.of());
    enlargement.record(then);
  }

  /** Does about so many rows of each member, or else ends the growth. */
  void step(long maxRows, Runnable then) {
    Member small = enlargement == null ? null : enlargement.tooSmall().orElse(null);
    if (enlargement != null && small != null) {
      events.log(
          "The growth is given up, since %s is too small for it. The array is as it was."
              .formatted(small.name()));
      enlargement.cancel(then);
      enlargement = null;
    } else if (doneRows() == totalRows() && enlargement != null) {
      endEnlargement(enlargement, then);
    } else if (doneRows() == totalRows()) {
      endReshape(then);
    } else if (enlargement != null) {
      enlargement.step(maxRows, then);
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
    if (enlargement == null) {
      then.run();
    } else {
      enlargement.record(then);
    }
  }

  /**
   * A record of a deferred write may name a row that its block has left, so the log is emptied
   * first.
   */
  private void endReshape(Runnable then) {
    Runnable ended =
        () -> {
          geometry.grownTo(geometry.rows());
          liftLimit.run();
          announce(then);
        };
    parts
        .consistency
        .checkpoints()
        .writeOut(() -> members.superblocks().recordShape(SuperblockEditor::endReshape, ended));
  }

  /**
   * The log's header records the new rows as synced before the superblocks add them, so that a
   * crash cannot leave them unsynced.
   */
  private void endEnlargement(Enlargement ended, Runnable then) {
    members.parity().syncedUpTo(ended.toRows());
    Runnable enlarge =
        () -> {
          if (doneRows() < totalRows() || ended.tooSmall().isPresent()) {
            then.run(); // A member has come in meanwhile.
          } else {
            members.enlarge(
                ended.toRows(),
                () -> {
                  enlargement = null;
                  announce(then);
                });
          }
        };
    parts
        .consistency
        .checkpoints()
        .checkpoint(() -> members.superblocks().whenAbsentAreStale(enlarge));
  }

  private void announce(Runnable then) {
    events.announce(
        ArrayEvent.Kind.GROWTH_FINISHED,
        null,
        "The growth is complete, and the volume has %d MiB.".formatted(geometry.sizeBytes() >> 20));
    then.run();
  }

  private void noteObstacle(@Nullable String found) {
    if (found != null && !found.equals(obstacle)) {
      events.announce(
          ArrayEvent.Kind.DATA_LOST,
          null,
          "The growth waits: %s. It goes on when the errors pass, or when all that weft status lists as lost is written anew."
              .formatted(found));
    }
    obstacle = found;
  }
}
