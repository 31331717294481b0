package weft.disk.file;

import java.util.Set;
import weft.disk.linux.Libc;

/** What can be believed of the file system that a member's file lies on. */
final class HostFileSystem {
  private static final int EXT4 = 0xef53;
  private static final int XFS = 0x58465342;
  private static final int BTRFS = 0x9123683e;
  private static final int F2FS = 0xf2f52010;
  private static final int TMPFS = 0x01021994;

  /** A container's own files, which go with it. Its volumes show their real file system. */
  private static final int OVERLAY = 0x794c7630;

  private static final Set<Integer> KNOW_HOLES = Set.of(EXT4, XFS, BTRFS, F2FS, TMPFS, OVERLAY);

  private HostFileSystem() {}

  /**
   * Whether SEEK_HOLE is quick and true for this file. A rebuild skips holes, so a false one loses
   * data. ZFS waits for a transaction group to answer, and has called fresh data a hole; NFS, SMB
   * and FUSE may only pass such an answer on.
   */
  static boolean knowsHoles(int fd) {
    return KNOW_HOLES.contains(type(fd));
  }

  static boolean isMemory(int fd) {
    return type(fd) == TMPFS;
  }

  private static int type(int fd) {
    int[] statfs = new int[32]; // The type comes first.
    return Libc.call(() -> Libc.calls().fstatfs(fd, statfs)) == 0 ? statfs[0] : 0;
  }
}
