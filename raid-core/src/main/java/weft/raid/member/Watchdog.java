package weft.raid.member;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongSupplier;
import weft.raid.model.ArrayEvent;
import weft.raid.model.OpenOptions;

/**
 * Decides what becomes of members that do not answer.
 *
 * <p>A member is failed for its silence only while the others can stand in for it. Time in which
 * too many are slow at once, as when they spin up, counts against none. Where nobody can stand in,
 * the requests stay in flight, and the array goes on when they end. Meanwhile it first refuses
 * commands and later its clients, so that nothing waits for ever.
 */
public final class Watchdog {
  private static final long MAX_TICK_NANOS = 1_000_000_000;

  /** A member is slow from this share of the timeout on. */
  private static final int SLOW_DIVISOR = 8;

  /** In timeouts: longer than disks take to spin up one after another. */
  private static final int COMMAND_PATIENCE = 2;

  /** An error ends a mounted file system, so clients outwait a desktop disk's minute of retries. */
  private static final int CLIENT_PATIENCE = 5;

  /** What the array refuses, while a member that it cannot do without is silent. */
  public enum Stall {
    NONE,
    /** Commands are refused, and clients wait. */
    WAITING,
    /** Clients get errors too. */
    FAILED
  }

  /** A period in which a member is slow. A few prompt answers do not end it. */
  private static final class Spell {
    /** The ticks in which the others could have stood in for it. */
    int blamed;

    /** The ticks since it was last slow. */
    int prompt;
  }

  private final ArrayLoop loop;
  private final Members members;
  private final Events events;
  private final LongSupplier clientWaitNanos;

  private final long tickNanos;
  private final int timeoutTicks;

  private final Map<Member, Spell> spells = new LinkedHashMap<>();

  private final List<Runnable> onStall = new ArrayList<>();
  private Stall stall = Stall.NONE;
  private String reason = "";
  private long ticks;

  /**
   * Makes one that has not started.
   *
   * @param clientWaitNanos how long the oldest request of a client has waited
   */
  public Watchdog(
      ArrayLoop loop, Members members, OpenOptions options, LongSupplier clientWaitNanos) {
    this.loop = loop;
    this.members = members;
    this.clientWaitNanos = clientWaitNanos;

    events = new Events(options);
    tickNanos = Math.min(MAX_TICK_NANOS, options.memberTimeout().toNanos() / SLOW_DIVISOR / 2);
    timeoutTicks = (int) (options.memberTimeout().toNanos() / tickNanos);
  }

  /** Adds a listener, which hears that the stall has become worse. */
  public void onStall(Runnable listener) {
    onStall.add(listener);
  }

  public Stall stall() {
    return stall;
  }

  /** Why the array has stalled, and what to do about it. */
  public String reason() {
    return reason;
  }

  /** It counts ticks and not time, so that a process that was suspended blames no disk for it. */
  public void tick() {
    loop.forDevices().schedule(tickNanos, this::tick);
    List<Member> all = List.copyOf(members.all());
    all.forEach(Member::tick);
    if (ticks++ % Math.max(1, PresenceCheck.PERIOD_NANOS / tickNanos) == 0) {
      all.forEach(Member::checkPresent);
    }
    int slowTicks = timeoutTicks / SLOW_DIVISOR;
    List<Member> slow =
        all.stream()
            .filter(
                member -> member.requests.silentTicks() > slowTicks || member.requests.retrying())
            .toList();
    spells.values().forEach(spell -> spell.prompt++);
    slow.forEach(member -> spells.computeIfAbsent(member, first -> new Spell()).prompt = 0);
    spells
        .entrySet()
        .removeIf(one -> one.getKey().failed() || one.getValue().prompt > 2 * slowTicks);
    List<Member> suspects = List.copyOf(spells.keySet());
    if (slow.stream().anyMatch(spells::containsKey)) {
      // Members that are idle, or whose writes are held back, may be just as slow, and nobody would
      // know.
      members.working().stream()
          .filter(member -> !member.requests.awaitsAnswer() && !member.requests.retrying())
          .forEach(member -> member.probe(alive -> {}));
    }
    if (loop.halted() || members.canLoseAll(suspects)) {
      spells.forEach(this::blame);
    }
    slow.stream()
        .filter(member -> member.failed() && member.requests.silentTicks() > 0)
        .forEach(member -> member.requests.abandon());
    review(suspects.stream().filter(member -> !member.failed()).toList());
  }

  private void blame(Member member, Spell spell) {
    int slowFor = ++spell.blamed + timeoutTicks / SLOW_DIVISOR;
    // Many slow answers in a row keep a client waiting just as one missing answer does.
    if (slowFor > timeoutTicks
        && member.requests.silentTicks() > 0
        && (member.requests.silentTicks() > timeoutTicks
            || clientWaitNanos.getAsLong() > timeoutTicks * tickNanos)) {
      members.rejoins().silence(member, "it did not answer in time");
    }
  }

  private void review(List<Member> suspects) {
    Stall before = stall;
    Member worst = suspects.stream().max(Comparator.comparing(this::stallBy)).orElse(null);
    stall = worst == null || loop.halted() ? Stall.NONE : stallBy(worst);
    if (worst != null && stall.compareTo(before) > 0) {
      String error = worst.requests.lastingError();
      reason =
          ("%s stopped working (%s), and no redundancy covers it. It is not marked as failed: the array goes on when it"
                  + " answers again. Otherwise stop weft, bring it back, and serve again.")
              .formatted(worst.name(), error == null ? "it does not answer" : error);
      if (stall == Stall.FAILED) {
        events.announce(ArrayEvent.Kind.ARRAY_FAILED, worst, "The array has failed: " + reason);
      } else {
        events.log("The array is waiting: " + reason);
      }
      List.copyOf(onStall).forEach(Runnable::run);
    } else if (stall == Stall.NONE && before != Stall.NONE && !loop.halted()) {
      events.log("The members answer again, and the array goes on.");
    }
  }

  private Stall stallBy(Member member) {
    if (member.requests.lastingError() != null
        || member.requests.silentTicks() > CLIENT_PATIENCE * timeoutTicks) {
      return Stall.FAILED;
    }
    return member.requests.silentTicks() > COMMAND_PATIENCE * timeoutTicks
        ? Stall.WAITING
        : Stall.NONE;
  }
}
