package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import weft.disk.Buffers;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;
import weft.raid.meta.Region;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowWrite;

/**
 * After a crash in a reshape's critical section: finishes the {@link ReshapeStep} from the members'
 * backups.
 */
public final class BackupReplay {
  /** A read error may pass. */
  private static final int TRIES = 3;

  private final Members members;
  private final long firstRow;
  private final long endRow;
  private final RowWrite changes;

  public BackupReplay(RowIo io) {
    members = io.members();
    endRow = members.geometry().movedRows();
    firstRow = endRow - rows(members.geometry());
    changes = io.write();
  }

  /** How many rows one backup has. */
  static int rows(Geometry geometry) {
    return Math.min(Support.MAX_BACKUP_ROWS, geometry.stripBlocks());
  }

  /** Absent members become stale first, and the backups lapse last. */
  public void run(Runnable then) {
    Runnable lapse =
        () ->
            members
                .superblocks()
                .recordShape(
                    array -> array.reshapedUpTo(members.geometry().firstRank(endRow), false), then);
    members
        .superblocks()
        .record(
            () -> {
              Join join = new Join();
              for (Member member : members.working()) {
                for (long row = firstRow;
                    row < Math.min(endRow, member.state().builtRows());
                    row++) {
                  copy(member, row, 1, join.addRequest());
                }
              }
              // The update between gives every member its bad block list while a second recovery
              // would still mend it.
              join.then(
                  () ->
                      changes.commit(
                          () -> members.flush(() -> members.superblocks().record(lapse))));
            });
  }

  private void copy(Member member, long row, int attempt, Done done) {
    Frame[] block = {new PlainFrame(Buffers.aligned(BLOCK_BYTES))};
    member.read(
        member.area().span(Region.SCRATCH).offsetBytes(row - firstRow),
        block,
        Priority.DEMAND,
        read -> {
          if (read) {
            changes.put(member, row, block, Priority.DEMAND);
            done.accept(true);
          } else if (attempt < TRIES) {
            copy(member, row, attempt + 1, done);
          } else {
            member.state().list(row); // The rest of the row gives it back.
            done.accept(false);
          }
        });
  }
}
