package weft.raid.journal.log;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.SortedBands;
import weft.raid.journal.format.LogHeader;

/**
 * The regions in which rows may be overwritten with no Redo record, much like the bits of md's
 * write-intent bitmap. Every data block of such a row is being overwritten, so no old data depends
 * on its parity, and recovery need only recompute that.
 *
 * <p>Only a checkpoint can declare a region, so a stream's regions are named ahead of it, in two
 * steps. A stream that nears the end of its regions names more and asks for a checkpoint. When any
 * checkpoint starts, the header is shared out again among all streams, counting those whose stripes
 * still wait for their first batch.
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

    /** How many have held it. */
    int uses;

    /** Whether every member's header names it. */
    boolean declared;

    long touchedNanos;
  }

  private final Log log;
  private final Loop loop;
  private final SortedBands streamed;
  private final Map<Long, Region> regions = new LinkedHashMap<>();
  private boolean unflushed;

  Intents(Log log, Loop loop, SortedBands streamed) {
    this.streamed = streamed;
    this.log = log;
    this.loop = loop;
  }

  /** Holds the regions for a batch, unless the header has no room for them. */
  boolean hold(Set<Long> wanted) {
    if (regions.size() + wanted.stream().filter(number -> !regions.containsKey(number)).count()
        > LogHeader.MAX_REGIONS) {
      log.checkpointSoon();
      return false;
    }
    wanted.forEach(number -> region(number).batches++);
    wanted.forEach(this::use);
    return true;
  }

  /** How many the next header may name. */
  int size() {
    return regions.size();
  }

  /** Calls back when every member's header names the regions, which are held. */
  void whenDeclared(Set<Long> held, Runnable then) {
    if (held.stream().allMatch(number -> region(number).declared)) {
      then.run();
    } else {
      log.checkpoint(then);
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
    boolean crowded = regions.size() >= CROWDED;
    regions.keySet().stream()
        .filter(number -> get(number).batches == 0 && (dropIdle || isSpent(number, crowded)))
        .toList()
        .forEach(regions::remove);
    if (!dropIdle) {
      declareForEveryStream();
    }
    return List.copyOf(regions.keySet());
  }

  void declared(List<Long> numbers) {
    numbers.forEach(number -> get(number).declared = true);
  }

  private Region region(long number) {
    Region region = regions.computeIfAbsent(number, first -> new Region());
    region.touchedNanos = loop.nanoTime();
    return region;
  }

  private void use(long number) {
    if (region(number).uses++ == 0
        && !regions.containsKey(number + (reach(number) + 3) / 4)
        && (regions.size() < CROWDED || isUsed(number - 1))) {
      extend(number);
      log.checkpointSoon();
    }
  }

  /**
   * A checkpoint empties the disks' queues twice. So one serves all streams, or each would ask for
   * its own a moment later.
   */
  private void declareForEveryStream() {
    Set<Long> waiting = waitingRegions();
    List<Long> leading =
        Stream.concat(regions.keySet().stream().filter(this::leadsStream), waiting.stream())
            .distinct()
            .filter(number -> !waiting.contains(number + 1))
            .toList();
    int share = share(leading.size());
    // A stream that began alone gives back what is more than its share now.
    regions.keySet().stream()
        .filter(
            number ->
                LongStream.rangeClosed(number - share, number)
                    .allMatch(one -> isUnused(one) && !waiting.contains(one)))
        .toList()
        .forEach(regions::remove);
    waiting.forEach(this::nameIfRoom);
    // Nearest first, so that a crowded header leaves no stream out.
    for (int ahead = 1; ahead <= share; ahead++) {
      for (long number : leading) {
        if (regions.containsKey(number) && (ahead == 1 || isStreamed(number))) {
          nameIfRoom(number + ahead);
        }
      }
    }
  }

  /** The first regions in which completed stripes wait for a batch. */
  private Set<Long> waitingRegions() {
    Set<Long> waiting = new LinkedHashSet<>();
    Band band = streamed.from(0);
    while (band != null && waiting.size() < CROWDED) {
      long number = band.firstRow() / LogHeader.REGION_ROWS;
      waiting.add(number);
      band = streamed.from((number + 1) * LogHeader.REGION_ROWS);
    }
    return waiting;
  }

  private void nameIfRoom(long number) {
    if (regions.size() < CROWDED) {
      region(number);
    }
  }

  private void extend(long number) {
    int reach = reach(number);
    for (int ahead = 1; ahead <= reach; ahead++) {
      nameIfRoom(number + ahead);
    }
  }

  /** How many regions to name after one that is used. */
  private int reach(long number) {
    return isStreamed(number) ? share(streams()) : 1;
  }

  private static int share(int streams) {
    return Math.max(1, MAX_AHEAD / Math.max(1, streams));
  }

  /** A lone write is probably no stream. */
  private boolean isStreamed(long number) {
    return isUsed(number - 1) || get(number).uses > 1;
  }

  private boolean isSpent(long number, boolean crowded) {
    long idleNanos = loop.nanoTime() - get(number).touchedNanos;
    if (!isUsed(number)) {
      return idleNanos > UNUSED_NANOS;
    }
    return idleNanos > USED_NANOS || (crowded && !(leadsStream(number) && isStreamed(number)));
  }

  private Region get(long number) {
    return requireNonNull(regions.get(number));
  }

  private int streams() {
    return (int) regions.keySet().stream().filter(this::leadsStream).count();
  }

  /** Whether it is the furthest region that a stream has reached. */
  private boolean leadsStream(long number) {
    return isUsed(number) && !isUsed(number + 1);
  }

  /** Whether it is named, and no batch has held it. */
  private boolean isUnused(long number) {
    return regions.containsKey(number) && !isUsed(number);
  }

  private boolean isUsed(long number) {
    Region region = regions.get(number);
    return region != null && region.uses > 0;
  }
}
