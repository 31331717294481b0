package weft.raid.member;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import weft.raid.format.Superblock;
import weft.raid.model.Level;

/**
 * Keeps the superblocks in step with the array.
 *
 * <p>md accepts a member that is one event behind, so the count rises in rounds of one, with every
 * member flushed between them. A member is shut out once the others are two ahead of it.
 */
public final class Ledger {
  private final Members members;
  private final int[] roles;
  private final List<Runnable> waiters = new ArrayList<>();
  private final boolean tracksWrites;
  private long events;
  private boolean rosterChecked;
  private boolean writing;
  private long resyncOffsetBytes;
  private int roundsOwed;
  private boolean running;

  Ledger(Members members, Superblock freshest) {
    this.members = members;
    roles = freshest.roles();
    events = freshest.events();
    tracksWrites = freshest.level() != 0;
  }

  /** Whether the superblocks say, or are about to say, that writes are under way. */
  public boolean writing() {
    return writing;
  }

  /** Calls back once members may be written, or the array has halted. */
  public void beforeWrite(Runnable then) {
    if (tracksWrites && !writing) {
      writing = true;
      resyncOffsetBytes = 0;
      owe(1);
    }
    whenSettled(then);
  }

  /** Records that all is written and flushed, and that parity is right below the row. */
  public void markIdle(long syncedRows, boolean whole, Runnable then) {
    if (tracksWrites) {
      writing = false;
      resyncOffsetBytes = whole ? Superblock.IN_SYNC : syncedRows * BLOCK_BYTES;
      owe(1);
    }
    whenSettled(then);
  }

  /** Calls back once every change so far is on the members, or the array has halted. */
  public void whenSettled(Runnable then) {
    if (running) {
      waiters.add(then);
    } else {
      then.run();
    }
  }

  void shutOut(Member member) {
    roles[member.superblock().devNumber()] = Superblock.ROLE_FAULTY;
    owe(2);
  }

  private void owe(int rounds) {
    roundsOwed = Math.max(roundsOwed, rounds);
    if (!running) {
      running = true;
      nextRound();
    }
  }

  private void nextRound() {
    if (roundsOwed == 0 || members.halted()) {
      running = false;
      List<Runnable> settled = List.copyOf(waiters);
      waiters.clear();
      settled.forEach(this::whenSettled);
      return;
    }
    if (!rosterChecked) {
      rosterChecked = true;
      checkRoster();
    }
    // A member that is one behind catches up first; a cut in the next round would strand it.
    List<Member> behind =
        members.working().stream().filter(member -> member.superblock().events() < events).toList();
    if (behind.isEmpty()) {
      events++;
      roundsOwed--;
    }
    Instant now = Instant.now();
    Join join = new Join();
    for (Member member : behind.isEmpty() ? members.working() : behind) {
      Superblock.Editor next = member.superblock().edit().events(events).updated(now).roles(roles);
      member.store(next.resyncOffsetBytes(resyncOffsetBytes).build(), join.addRequest());
    }
    join.then(this::nextRound);
  }

  /** Members that were absent at the start stay welcome until the first change. */
  private void checkRoster() {
    int[] present = new int[roles.length];
    for (int dev = 0; dev < roles.length; dev++) {
      present[dev] = roles[dev] < Level.MAX_MEMBERS ? Superblock.ROLE_FAULTY : roles[dev];
    }
    for (Member member : members.working()) {
      present[member.superblock().devNumber()] = member.superblock().role();
    }
    if (members.emptyMask() != 0) {
      roundsOwed = 3; // An absent member may be one event ahead.
    }
    System.arraycopy(present, 0, roles, 0, roles.length);
  }
}
