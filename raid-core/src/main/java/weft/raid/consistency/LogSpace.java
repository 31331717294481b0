package weft.raid.consistency;

import weft.raid.member.Member;

/**
 * The parts of the private area that the log looks after: its rings, its header and the scratch
 * space.
 */
public interface LogSpace {
  /**
   * Calls back when the members' scratch space may be written, and keeps it so until the hold is
   * released.
   */
  void holdScratch(Hold hold, Runnable then);

  /** Hears of a block of those parts that cannot be read, and rewrites it once that is safe. */
  void noteUnreadable(Member member, long offsetBytes);
}
