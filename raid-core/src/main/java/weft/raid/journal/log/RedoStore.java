package weft.raid.journal.log;

import java.util.Map;
import weft.raid.member.Done;
import weft.raid.member.Member;

/** Where the {@link RedoLog} keeps its records: on the members, or in the journal. */
interface RedoStore {
  /**
   * Starts to write one batch's record. False, with no call, if there is no room yet.
   *
   * @param logged every record below this sequence is whole
   * @param done hears false if the store has failed, and then does so for all later records too
   */
  boolean write(long sequence, long logged, Map<Member, RedoLog.Share> shares, Done done);

  /** Frees the records below a tail that every member durably knows. */
  void retire(long tail);

  boolean halfFull();
}
