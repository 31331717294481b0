package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import weft.disk.Buffers;
import weft.raid.meta.PrivateArea;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.member.BadBlockClearer;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;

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
  private final BadBlockClearer clearer;

  public BackupReplay(Members members) {
    this.members = members;
    endRow = members.geometry().movedRows();
    firstRow = endRow - rows(members.geometry());
    clearer = new BadBlockClearer(members);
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
                    array -> array.reshapedUpTo(members.geometry().firstCell(endRow), false), then);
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
              // The round between gives every member its bad block list while a second recovery
              // would still mend it.
              join.then(
                  () ->
                      clearer.commit(
                          () -> members.flush(() -> members.superblocks().record(lapse))));
            });
  }

  private void copy(Member member, long row, int attempt, Done done) {
    Frame[] block = {new PlainFrame(Buffers.aligned(BLOCK_BYTES))};
    member.readAt(
        PrivateArea.SCRATCH_OFFSET_BYTES + (row - firstRow) * BLOCK_BYTES,
        block,
        Priority.DEMAND,
        read -> {
          if (read) {
            clearer.add(member, row, row + 1);
            member.write(row, block, Priority.DEMAND, done);
          } else if (attempt < TRIES) {
            copy(member, row, attempt + 1, done);
          } else {
            member.state().list(row); // The rest of the row gives it back.
            done.accept(false);
          }
        });
  }
}
