package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import weft.disk.Loop;
import weft.raid.md.format.LogHeader;

/**
 * The zones in which rows may be replaced with no Redo record, much like the bits of md's
 * write-intent bitmap. Every data block of such a row is being overwritten, so no old data depends
 * on its parity, and recovery need only recompute that. A stream's zones are declared ahead of it.
 */
final class Intents {

  /** Each declaration costs a checkpoint, so a long stream gets this many zones at a time. */
  private static final int MAX_AHEAD = 16;

  /** The last quarter of the header is kept for batches that need a zone now. */
  private static final int CROWDED = LogHeader.MAX_ZONES * 3 / 4;

  /** A zone that a stream has left goes soon, since recovery must read all of it. */
  private static final long USED_NANOS = 2_000_000_000L;

  /** One that was declared ahead stays long enough for a slow stream to reach it. */
  private static final long UNUSED_NANOS = 30_000_000_000L;

  private static final class Zone {
    /** How many hold it now. */
    int batches;

    /** How many zones were declared ahead of it. That grows while a stream goes on. */
    int reach;

    boolean used;

    /** Whether every member's header names it. */
    boolean declared;

    long touchedNanos;
  }

  private final Journal journal;
  private final Loop loop;
  private final Map<Long, Zone> zones = new LinkedHashMap<>();
  private boolean unflushed;

  Intents(Journal journal, Loop loop) {
    this.journal = journal;
    this.loop = loop;
  }

  /** Holds the zones for a batch, unless the header has no room for them. */
  boolean hold(Set<Long> wanted) {
    if (zones.size() + wanted.stream().filter(number -> !zones.containsKey(number)).count()
        > LogHeader.MAX_ZONES) {
      journal.checkpointSoon();
      return false;
    }
    wanted.forEach(number -> zone(number).batches++);
    wanted.forEach(this::use);
    return true;
  }

  /** Calls back when every member's header names the zones, which are held. */
  void whenDeclared(Set<Long> held, Runnable then) {
    if (held.stream().allMatch(number -> zone(number).declared)) {
      then.run();
    } else {
      journal.checkpoint(then);
    }
  }

  /** Hears that a batch's writes have ended. */
  void release(Set<Long> held) {
    held.forEach(number -> zone(number).batches--);
    unflushed |= !held.isEmpty();
  }

  /** Whether rows have been replaced since the last call, which only a flush makes durable. */
  boolean takeUnflushed() {
    boolean was = unflushed;
    unflushed = false;
    return was;
  }

  /**
   * The zones for a checkpoint that is starting. Its flush makes it safe to drop those not held.
   */
  List<Long> propose(boolean dropIdle) {
    long now = loop.nanoTime();
    boolean crowded = zones.size() > CROWDED;
    zones
        .values()
        .removeIf(
            zone ->
                zone.batches == 0
                    && (dropIdle
                        || (crowded && zone.used)
                        || now - zone.touchedNanos > (zone.used ? USED_NANOS : UNUSED_NANOS)));
    return List.copyOf(zones.keySet());
  }

  void declared(List<Long> numbers) {
    numbers.forEach(number -> requireNonNull(zones.get(number)).declared = true);
  }

  private Zone zone(long number) {
    Zone zone = zones.computeIfAbsent(number, first -> new Zone());
    zone.touchedNanos = loop.nanoTime();
    return zone;
  }

  private void use(long number) {
    Zone zone = zone(number);
    Zone before = zones.get(number - 1);
    if (!zone.used) {
      zone.used = true;
      zone.reach = before != null && before.used ? Math.min(MAX_AHEAD, 4 * before.reach) : 1;
      if (!zones.containsKey(number + (zone.reach + 3) / 4) && zones.size() < CROWDED) {
        for (int ahead = 1; ahead <= zone.reach && zones.size() < CROWDED; ahead++) {
          zone(number + ahead);
        }
        journal.checkpointSoon();
      }
    }
  }
}
