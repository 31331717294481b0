package weft.raid.sync;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.consistency.Hold;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.meta.Region;
import weft.raid.rows.Operation;
import weft.raid.rows.RowLocks;
import weft.raid.rows.RowMove;
import weft.raid.rows.WorkArea;

/**
 * Moves some rows of a reshape, while clients are kept off their blocks.
 *
 * <p>As a rule the new rows go where nothing lies any more, so a power cut costs only the step. In
 * the <i>critical section</i>, at the start, they take the place of their own source. There each
 * member first gets its part as a backup, in its scratch space. With their parity those backups
 * survive a lost member.
 */
final class ReshapeStep extends Operation<ReshapeStep.Step> {
  enum Step {
    /** A member that is absent must be stale before anything moves. */
    RECORD_MEMBERS,
    /** Stops writes to the blocks, and destages those that are dirty. */
    DESTAGE,
    /**
     * In the critical section it also awaits the loads, which must not read what is overwritten.
     */
    LOCK,
    /** No recovery may replay a record of the old striping over the new rows. */
    RETIRE_RECORDS,
    HOLD_SCRATCH,
    GATHER_BACKUP,
    /** From here on, reads of the blocks are served from the backup in memory. */
    WRITE_BACKUP,
    /** From here on a recovery finishes the step, with {@link BackupReplay}. */
    RECORD_BACKUP,
    WRITE,
    /** The rows' old entries leave the bad block lists, and the rows become durable. */
    FLUSH,
    RECORD_POSITION,
    /**
     * Elsewhere reads have gone on at the old places until now. One that is under way would read a
     * place that the next step uses.
     */
    AWAIT_LAST_LOADS
  }

  private static final long LOAD_POLL_NANOS = 1_000_000;

  /** 8 MiB of each member between two seeks, which then cost little. */
  private static final int PIECE_ROWS = 2048;

  private final Loop loop;
  private final Members members;
  private final Geometry geometry;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final Consistency consistency;
  private final WorkArea area;
  private final Consumer<@Nullable String> onEnd;
  private final Hold scratch = new Hold();
  private final boolean critical;
  private final long firstRow;
  private final long endRow;
  private final long firstBlock;
  private final long endBlock;
  private @Nullable RowMove backup;
  private @Nullable String obstacle;
  private boolean locked;
  private boolean moved;

  /** {@code onEnd} hears what has kept the rows from moving, as a phrase, or else null. */
  ReshapeStep(Growth.Parts parts, long maxRows, Consumer<@Nullable String> onEnd) {
    loop = parts.loop();
    members = parts.members();
    cache = parts.cache();
    locks = parts.locks();
    consistency = parts.consistency();
    area = parts.area();
    this.onEnd = onEnd;
    geometry = members.geometry();
    int strip = geometry.stripBlocks();
    firstRow = geometry.movedRows();
    critical = geometry.firstOldRow() == firstRow;
    endRow =
        critical
            ? firstRow + BackupReplay.rows(geometry)
            : Math.min(geometry.firstOldRow(), firstRow + Math.max(1, maxRows / strip) * strip);
    firstBlock = firstRow / strip * geometry.stripeBlocks();
    endBlock = (endRow + strip - 1) / strip * geometry.stripeBlocks();
  }

  void start() {
    goTo(Step.RECORD_MEMBERS);
  }

  @Override
  protected void run(Step step) {
    switch (step) {
      case RECORD_MEMBERS -> members.superblocks().whenAbsentAreStale(then(Step.DESTAGE));
      case DESTAGE -> destage();
      case LOCK -> {
        if (cache.suspension().anyUnwritten()) {
          obstacle =
              "writes from offset %d on wait for rows that cannot be read"
                  .formatted(firstBlock * BLOCK_BYTES);
          finish();
        } else if (critical) {
          lockOutLoads(then(Step.RETIRE_RECORDS));
        } else {
          lock(then(Step.RETIRE_RECORDS));
        }
      }
      case RETIRE_RECORDS -> retireRecords(then(critical ? Step.HOLD_SCRATCH : Step.WRITE));
      case HOLD_SCRATCH -> consistency.space().holdScratch(scratch, then(Step.GATHER_BACKUP));
      case GATHER_BACKUP -> {
        backup = new RowMove(area, firstRow, (int) (endRow - firstRow));
        gather(backup, then(Step.WRITE_BACKUP), this::finish);
      }
      case WRITE_BACKUP -> writeBackup(requireNonNull(backup));
      case RECORD_BACKUP -> record(true, then(Step.WRITE));
      case WRITE -> {
        if (backup == null) {
          move(firstRow);
        } else {
          backup.write(then(Step.FLUSH));
        }
      }
      case FLUSH ->
          area.io()
              .write()
              .covering(firstRow, endRow)
              .commit(() -> members.flush(then(Step.RECORD_POSITION)));
      case RECORD_POSITION -> record(false, critical ? this::advance : then(Step.AWAIT_LAST_LOADS));
      case AWAIT_LAST_LOADS -> lockOutLoads(this::advance);
    }
  }

  @Override
  protected void end() {
    if (moved) {
      geometry.movedUpTo(endRow);
    }
    if (backup != null) {
      backup.finish();
    }
    unlock();
    scratch.release();
    cache.suspension().lift();
    onEnd.accept(obstacle);
  }

  private void destage() {
    cache.suspension().stopWrites(firstBlock, endBlock);
    if (cache.suspension().anyUnwritten()) {
      cache.retryDeferred(loop.nanoTime());
      cache.bands().drain(loop, then(Step.LOCK));
    } else {
      goTo(Step.LOCK);
    }
  }

  private void advance() {
    moved = true;
    finish();
  }

  private boolean moves(long block) {
    long row = geometry.striping().rowOf(block);
    return row >= firstRow && row < endRow;
  }

  /**
   * Calls back with the rows locked, and no load of the moving blocks under way. On a full host
   * this step may wait for long, so loads go on then.
   */
  private void lockOutLoads(Runnable then) {
    cache.suspension().stopLoads(block -> moves(block) && !members.space().full());
    if (cache.suspension().anyLoading(this::moves)) {
      unlock(); // A degraded read needs the rows.
      loop.schedule(LOAD_POLL_NANOS, () -> lockOutLoads(then));
    } else if (locked) {
      then.run();
    } else {
      lock(() -> lockOutLoads(then));
    }
  }

  private void writeBackup(RowMove rows) {
    if (cache.suspension().anyLoading(this::moves)) {
      finish(); // A full host has let some in. Nothing has moved, so the next step starts over.
      return;
    }
    cache.suspension().stopLoads(this::moves);
    cache.suspension().readFrom(rows::contents);
    Join written = new Join();
    rows.forEachPart(
        (member, row, frames) ->
            member.write(
                member.area().span(Region.SCRATCH).firstBytes(),
                frames,
                Priority.BACKGROUND,
                written.addRequest()));
    written.then(() -> members.flush(then(Step.RECORD_BACKUP)));
  }

  /** One range takes in the new rows, their sources, and the unused rows between. */
  private void lock(Runnable then) {
    int strip = geometry.stripBlocks();
    long lastSource = geometry.old().rowOf(endBlock - 1);
    locked = true;
    locks.lock(firstRow, Math.max(endRow, (lastSource / strip + 1) * strip), then);
  }

  private void unlock() {
    if (locked) {
      locked = false;
      locks.unlock(firstRow);
    }
  }

  private void retireRecords(Runnable then) {
    if (consistency.protection().mayReplay(firstRow, endRow)) {
      consistency.checkpoints().checkpointWhenFinished(then);
    } else {
      then.run();
    }
  }

  /** Moves the rows from this one on, a piece at a time. */
  private void move(long row) {
    if (row == endRow) {
      goTo(Step.FLUSH);
    } else if (row / geometry.stripBlocks() * geometry.stripeBlocks() >= geometry.blocks()) {
      // These rows lie wholly in the space that the volume gains.
      area.io().write().zero(row, endRow, true).whenEnded(then(Step.FLUSH));
    } else {
      int count = (int) Math.min(PIECE_ROWS, endRow - row);
      RowMove piece = new RowMove(area, row, count);
      // Destage keeps half of the work area. A long step means that no client is at work.
      int share = area.capacity() - area.capacity() / (endRow - firstRow > PIECE_ROWS ? 8 : 2);
      while (piece.frames() > share && count > 1) {
        count = Integer.highestOneBit(count - 1);
        piece = new RowMove(area, row, count);
      }
      move(piece, row + count);
    }
  }

  private void move(RowMove piece, long next) {
    gather(
        piece,
        () ->
            piece.write(
                () -> {
                  piece.finish();
                  move(next);
                }),
        () -> {
          piece.finish();
          finish();
        });
  }

  /**
   * A block that is lost stays where it is, since the errors may pass. In a new row it would cost
   * the others their parity.
   */
  private void gather(RowMove piece, Runnable ifWhole, Runnable otherwise) {
    piece.gather(
        () -> {
          if (piece.lostBlock() == Geometry.NO_BLOCK) {
            ifWhole.run();
          } else {
            obstacle =
                "the block at offset %d can be neither read nor recovered"
                    .formatted(piece.lostBlock() * BLOCK_BYTES);
            otherwise.run();
          }
        });
  }

  private void record(boolean awaitsBackup, Runnable then) {
    members
        .superblocks()
        .recordShape(array -> array.reshapedUpTo(geometry.firstRank(endRow), awaitsBackup), then);
  }
}
