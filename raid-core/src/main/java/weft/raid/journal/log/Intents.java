package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import weft.disk.Loop;
import weft.raid.md.format.LogHeader;

/**
 * The regions in which rows may be overwritten with no Redo record, much like the bits of md's
 * write-intent bitmap. Every data block of such a row is being overwritten, so no old data depends
 * on its parity, and recovery need only recompute that. A stream's regions are declared ahead of
 * it.
 */
final class Intents {

  /**
   * Each declaration costs a trip to the header, so streams get this many regions at a time, shared
   * among them.
   */
  private static final int MAX_AHEAD = 32;

  /** The last quarter of the header is kept for batches that need a region now. */
  private static final int CROWDED = LogHeader.MAX_REGIONS * 3 / 4;

  /** A region that a stream has left goes soon, since recovery must read all of it. */
  private static final long USED_NANOS = 2_000_000_000L;

  /** One that was declared ahead stays long enough for a slow stream to reach it. */
  private static final long UNUSED_NANOS = 30_000_000_000L;

  private static final class Region {
    /** How many hold it now. */
    int batches;

    boolean used;

    /** Whether every member's header names it. */
    boolean declared;

    long touchedNanos;
  }

  private final Journal journal;
  private final Loop loop;
  private final Map<Long, Region> regions = new LinkedHashMap<>();
  private boolean unflushed;

  Intents(Journal journal, Loop loop) {
    this.journal = journal;
    this.loop = loop;
  }

  /** Holds the regions for a batch, unless the header has no room for them. */
  boolean hold(Set<Long> wanted) {
    if (regions.size() + wanted.stream().filter(number -> !regions.containsKey(number)).count()
        > LogHeader.MAX_REGIONS) {
      journal.checkpointSoon();
      return false;
    }
    wanted.forEach(number -> region(number).batches++);
    wanted.forEach(this::use);
    return true;
  }

  /** Calls back when every member's header names the regions, which are held. */
  void whenDeclared(Set<Long> held, Runnable then) {
    if (held.stream().allMatch(number -> region(number).declared)) {
      then.run();
    } else {
      journal.checkpoint(then);
    }
  }

  /** Hears that a batch's writes have ended. */
  void release(Set<Long> held) {
    held.forEach(number -> region(number).batches--);
    unflushed |= !held.isEmpty();
  }

  /** Whether rows have been overwritten since the last call, which only a flush makes durable. */
  boolean takeUnflushed() {
    boolean was = unflushed;
    unflushed = false;
    return was;
  }

  /**
   * The regions for a checkpoint that is starting. Its flush makes it safe to drop those not held.
   */
  List<Long> propose(boolean dropIdle) {
    long now = loop.nanoTime();
    boolean crowded = regions.size() > CROWDED;
    regions
        .values()
        .removeIf(
            region ->
                region.batches == 0
                    && (dropIdle
                        || (crowded && region.used)
                        || now - region.touchedNanos > (region.used ? USED_NANOS : UNUSED_NANOS)));
    return List.copyOf(regions.keySet());
  }

  void declared(List<Long> numbers) {
    numbers.forEach(number -> requireNonNull(regions.get(number)).declared = true);
  }

  private Region region(long number) {
    Region region = regions.computeIfAbsent(number, first -> new Region());
    region.touchedNanos = loop.nanoTime();
    return region;
  }

  private void use(long number) {
    Region region = region(number);
    if (region.used) {
      return;
    }
    region.used = true;
    int reach = isUsed(number - 1) ? Math.max(1, MAX_AHEAD / streams()) : 1;
    if (!regions.containsKey(number + (reach + 3) / 4) && regions.size() < CROWDED) {
      for (int ahead = 1; ahead <= reach && regions.size() < CROWDED; ahead++) {
        region(number + ahead);
      }
      journal.checkpointSoon();
    }
  }

  /** At least one, once any region is used. */
  private int streams() {
    return (int)
        regions.keySet().stream().filter(number -> isUsed(number) && !isUsed(number + 1)).count();
  }

  private boolean isUsed(long number) {
    Region region = regions.get(number);
    return region != null && region.used;
  }
}
