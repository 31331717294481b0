package weft.raid.member;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.layout.Geometry;
import weft.raid.model.MemberStatus;

/** Who holds each slot of a running array, and which rows can be trusted. */
public final class Members {
  private final Geometry geometry;
  private final Consumer<String> listener;
  private final @Nullable Member[] slots;
  private final List<MemberStatus> leftOut;
  private final Ledger ledger;
  private Runnable onHalt = () -> {};
  private long emptyMask;
  private long syncedRows;
  private @Nullable String haltReason;

  public Members(Loop loop, Assembly assembly, Consumer<String> listener) {
    this.listener = listener;
    geometry = assembly.geometry();
    slots = new Member[geometry.slots()];
    for (int slot = 0; slot < slots.length; slot++) {
      Candidate holder = assembly.holder(slot);
      if (holder == null) {
        emptyMask |= 1L << slot;
      } else {
        slots[slot] = new Member(loop, holder.device(), holder.superblock(), this::fail);
      }
    }
    leftOut = assembly.members();
    syncedRows = assembly.syncedRows();
    ledger = new Ledger(this, assembly.freshest());
  }

  public Ledger ledger() {
    return ledger;
  }

  public void onHalt(Runnable action) {
    onHalt = action;
  }

  /** The member in a slot, if a working one holds it. */
  public @Nullable Member at(int slot) {
    Member member = slots[slot];
    return member == null || member.failed() ? null : member;
  }

  public List<Member> working() {
    return IntStream.range(0, slots.length).mapToObj(this::at).filter(Objects::nonNull).toList();
  }

  /** Slots with no working member. */
  public long emptyMask() {
    return emptyMask;
  }

  /** Parity may be trusted below this row. */
  public long syncedRows() {
    return syncedRows;
  }

  public void syncedUpTo(long row) {
    syncedRows = row;
  }

  public boolean synced() {
    return syncedRows == geometry.rows();
  }

  /** Why the array can take no more writes, or null if it can. */
  public @Nullable String haltReason() {
    return haltReason;
  }

  public boolean halted() {
    return haltReason != null;
  }

  /** Stops all writing, superblocks included, so the array starts again when its members return. */
  public void halt(String reason) {
    if (haltReason == null) {
      haltReason = reason;
      listener.accept("The array has failed: " + reason);
      onHalt.run();
    }
  }

  /** Calls back when what has been written is durable, or the array has halted. */
  public void flush(Runnable then) {
    Join join = new Join();
    working().forEach(member -> member.flush(join.addRequest()));
    join.then(() -> ledger.whenSettled(then));
  }

  public List<MemberStatus> status() {
    List<MemberStatus> all = new ArrayList<>(leftOut);
    for (int slot = 0; slot < slots.length; slot++) {
      Member member = slots[slot];
      if (member != null && member.failed()) {
        all.set(slot, new MemberStatus(slot, member.name(), MemberStatus.State.FAILED));
      }
    }
    return all;
  }

  private void fail(Member member, String cause) {
    int slot = Arrays.asList(slots).indexOf(member);
    member.markFailed();
    emptyMask |= 1L << slot;
    if (halted()) {
      return;
    }
    if (Long.bitCount(emptyMask) > (synced() ? geometry.level().parities() : 0)) {
      halt(
          ("%s stopped working (%s), and no redundancy covers it. It is not marked as failed: stop"
                  + " weft, bring it back, and serve again.")
              .formatted(member.name(), cause));
    } else {
      listener.accept(
          "%s has failed (%s). The array goes on degraded, without slot %d."
              .formatted(member.name(), cause, slot));
      ledger.shutOut(member);
    }
  }
}
