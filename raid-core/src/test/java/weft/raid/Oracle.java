package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import weft.disk.DeviceException;
import weft.disk.Futures;

/**
 * Makes requests that may fail or be cut off, and knows what each sector may hold: its flushed
 * value or a later one. Each write gives every sector it covers a new version, from which its bytes
 * follow.
 */
final class Oracle {
  static final int SECTOR = 512;

  /** The version of a sector that is all zeros. */
  private static final int ZERO = 0;

  private static final byte[] ZEROS = new byte[SECTOR];

  /** What a sector holds if no write gave it its bytes. */
  private static final int GARBAGE = -1;

  /** Stands for every value, in a sector that the promises excuse and that could not be read. */
  private static final int ANY = -2;

  /** A request that has ended. It has no failure if it succeeded. */
  record Outcome(String request, int offset, int length, long tookNanos, DeviceException failure) {}

  /** Hears of each request as it ends, and may throw. */
  Consumer<Outcome> judge = outcome -> {};

  /** Whether a trim that succeeds may have been passed over. */
  boolean trimsMayBeSkipped;

  /** Whether the stripes may change, so that a trim may zero any part of its range. */
  boolean stripesMayChange;

  private Throwable violation;

  private final SimulatedArray sim;
  private final int sectors;

  /** For each sector, its versions from the flushed one on. */
  private final List<List<Integer>> history = new ArrayList<>();

  private final int[] acknowledged;
  private final int[] durable;
  private final List<DeviceException.Kind> errors = new ArrayList<>();
  private final List<CompletableFuture<?>> running = new ArrayList<>();
  private int versions;

  Oracle(SimulatedArray sim) {
    this.sim = sim;
    sectors = sim.expected.length / SECTOR;
    acknowledged = new int[sectors];
    durable = new int[sectors];
    for (int sector = 0; sector < sectors; sector++) {
      history.add(new ArrayList<>(List.of(ZERO)));
    }
  }

  /** Before the first start: has the members hold a version of every sector. */
  void preload() {
    int version = ++versions;
    history.replaceAll(blank -> new ArrayList<>(List.of(version)));
    sim.preload(bytes(0, sim.expected.length, version).array());
  }

  List<DeviceException.Kind> errors() {
    return errors;
  }

  /** Random requests, a few at a time, until all have ended. */
  void work(int requests) {
    for (int i = 0; i < requests; i++) {
      awaitFewer(1 + sim.random.nextInt(6));
      issue();
    }
    awaitFewer(1);
  }

  void awaitFewer(int than) {
    sim.loop.runUntil(() -> inFlight() < than);
  }

  int inFlight() {
    if (violation != null) {
      throw new AssertionError(violation.getMessage() + " After " + sim.said, violation);
    }
    running.removeIf(CompletableFuture::isDone);
    return running.size();
  }

  void issue() {
    SplittableRandom random = sim.random;
    int unit =
        sim.pick(new Integer[] {SECTOR, 4096, 4096, sim.shapes.iterator().next().stripeBytes()});
    int offset = random.nextInt(sim.expected.length / unit) * unit;
    int length =
        Math.min(
            sim.expected.length - offset,
            unit * (1 + random.nextInt(random.nextInt(9) == 0 ? 24 : 3)));
    int kind = random.nextInt(20);
    if (kind < 4) {
      flush();
    } else if (kind < 7) {
      read(offset, length);
    } else if (kind == 7) {
      zero(offset, length);
    } else if (kind == 8) {
      trim(offset, length);
    } else {
      start(offset, length, kind == 9);
    }
  }

  void write(int offset, int length, boolean fua) {
    start(offset, length, fua);
    awaitFewer(1);
  }

  void start(int offset, int length, boolean fua) {
    int version = ++versions;
    ByteBuffer bytes = bytes(offset, length, version);
    CompletableFuture<Void> done =
        change(
            offset,
            length,
            version,
            sim.spread.each(
                offset,
                length,
                (at, from, count) -> sim.array.write(at, bytes.slice(from, count))));
    track(fua ? "FUA" : "write", offset, length, fua ? done.thenCompose(none -> flushing()) : done);
  }

  void zero(int offset, int length) {
    track(
        "zero",
        offset,
        length,
        change(
            offset,
            length,
            ZERO,
            sim.spread.each(offset, length, (at, from, count) -> sim.array.zero(at, count, true))));
  }

  void trim(int offset, int length) {
    if (stripesMayChange) {
      change(offset, length, ZERO, new CompletableFuture<>());
      track("trim", offset, length, sim.array.trim(offset, length));
      return;
    }
    int stripe = sim.shape.stripeBytes();
    int first = (offset + stripe - 1) / stripe * stripe;
    int whole = Math.max(0, (offset + length) / stripe * stripe - first);
    CompletableFuture<Void> done =
        sim.spread.each(offset, length, (at, from, count) -> sim.array.trim(at, count));
    CompletableFuture<Void> zeroed =
        change(first, whole, ZERO, trimsMayBeSkipped ? new CompletableFuture<>() : done);
    track("trim", offset, length, trimsMayBeSkipped ? done : zeroed);
  }

  void flush() {
    track("flush", 0, 0, flushing());
  }

  /** Says that the array has stopped cleanly. */
  void flushed() {
    System.arraycopy(acknowledged, 0, durable, 0, sectors);
  }

  void checkAcknowledged(String which) throws IOException {
    check(which, sim.read(0, sectors * SECTOR), 0, acknowledged, sector -> false);
  }

  void checkDurable(String which) throws IOException {
    assertThat(checkDurable(which, sim.array, sector -> false, true).stream())
        .as("%s: unreadable blocks", which)
        .isEmpty();
  }

  /**
   * Reads the volume after a restart, and gives the blocks that fail.
   *
   * @param settles whether what is found becomes each sector's flushed value
   */
  BitSet checkDurable(String which, RaidArray array, IntPredicate excused, boolean settles)
      throws IOException {
    running.clear();
    BitSet unreadable = new BitSet();
    byte[] volume = new byte[sectors * SECTOR];
    readAround(array, volume, 0, volume.length / 4096, unreadable);
    int[] found =
        check(
            which,
            volume,
            0,
            durable,
            sector -> unreadable.get(sector / 8) || excused.test(sector));
    BitSet open = new BitSet();
    unreadable.stream()
        .flatMap(block -> IntStream.range(8 * block, 8 * block + 8))
        .filter(excused)
        .forEach(open::set);
    for (int sector = 0; sector < sectors && settles; sector++) {
      List<Integer> versions = history.get(sector);
      List<Integer> left =
          unreadable.get(sector / 8)
              ? versions.subList(durable[sector], versions.size())
              : List.of(found[sector]);
      history.set(sector, new ArrayList<>(open.get(sector) ? List.of(ANY) : left));
      acknowledged[sector] = 0;
      durable[sector] = 0;
    }
    return unreadable;
  }

  private void readAround(RaidArray array, byte[] volume, int first, int end, BitSet unreadable)
      throws IOException {
    try {
      sim.loop.await(
          read(
              array,
              first * 4096,
              ByteBuffer.wrap(volume).slice(first * 4096, (end - first) * 4096)));
    } catch (DeviceException failure) {
      if (end - first == 1) {
        unreadable.set(first);
      } else {
        readAround(array, volume, first, (first + end) / 2, unreadable);
        readAround(array, volume, (first + end) / 2, end, unreadable);
      }
    }
  }

  /** Whether the sector has a write that no flush has covered. */
  boolean unflushed(int sector) {
    return history.get(sector).size() - 1 > durable[sector];
  }

  private void read(int offset, int length) {
    byte[] bytes = new byte[length];
    int[] least = acknowledged.clone();
    track(
        "read",
        offset,
        length,
        read(sim.array, offset, ByteBuffer.wrap(bytes))
            .thenRun(() -> check("a read", bytes, offset / SECTOR, least, sector -> false)));
  }

  private CompletableFuture<Void> read(RaidArray array, int offset, ByteBuffer target) {
    return sim.spread.each(
        offset, target.remaining(), (at, from, count) -> array.read(at, target.slice(from, count)));
  }

  private static ByteBuffer bytes(int offset, int length, int version) {
    ByteBuffer bytes = ByteBuffer.allocate(length);
    for (int at = 0; at < length; at += SECTOR) {
      fill(bytes, (offset + at) / SECTOR, version);
    }
    return bytes.flip();
  }

  private CompletableFuture<Void> flushing() {
    int[] covered = acknowledged.clone();
    return sim.array
        .flush()
        .thenRun(
            () -> Arrays.setAll(durable, sector -> Math.max(durable[sector], covered[sector])));
  }

  private CompletableFuture<Void> change(
      int offset, int length, int version, CompletableFuture<Void> done) {
    int first = offset / SECTOR;
    int[] places = new int[length / SECTOR];
    for (int i = 0; i < places.length; i++) {
      places[i] = history.get(first + i).size();
      history.get(first + i).add(version);
    }
    return done.thenRun(
        () -> {
          for (int i = 0; i < places.length; i++) {
            acknowledged[first + i] = Math.max(acknowledged[first + i], places[i]);
          }
        });
  }

  /** What is wrong is kept, so that a power cut that comes next cannot hide it. */
  private void track(String name, int offset, int length, CompletableFuture<Void> request) {
    long began = sim.loop.nanoTime();
    running.add(
        request
            .handle(
                (none, failure) -> {
                  Throwable cause = failure == null ? null : Futures.cause(failure);
                  if (cause instanceof DeviceException known) {
                    errors.add(known.kind());
                  } else if (cause != null) {
                    throw new AssertionError(cause);
                  }
                  judge.accept(
                      new Outcome(
                          name,
                          offset,
                          length,
                          sim.loop.nanoTime() - began,
                          (DeviceException) cause));
                  return null;
                })
            .exceptionally(
                wrong -> violation = violation == null ? Futures.cause(wrong) : violation));
  }

  private int[] check(String which, byte[] bytes, int first, int[] least, IntPredicate excused) {
    int[] found = new int[bytes.length / SECTOR];
    ByteBuffer wanted = ByteBuffer.allocate(SECTOR);
    for (int i = 0; i < found.length; i++) {
      int sector = first + i;
      ByteBuffer actual = ByteBuffer.wrap(bytes).slice(i * SECTOR, SECTOR);
      fill(wanted.clear(), sector, actual.getInt(0));
      found[i] = wanted.flip().equals(actual) ? actual.getInt(0) : GARBAGE;
      List<Integer> allowed =
          history.get(sector).subList(least[sector], history.get(sector).size());
      if (!allowed.contains(found[i]) && !allowed.contains(ANY) && !excused.test(sector)) {
        throw new AssertionError(
            "%s: sector %d holds version %d, not one of %s. %s"
                .formatted(which, sector, found[i], allowed, sim.said));
      }
    }
    return found;
  }

  private static void fill(ByteBuffer target, int sector, int version) {
    long word = ((long) version << 32 | sector) * 0x9E3779B97F4A7C15L;
    if (version == ZERO) {
      target.put(ZEROS);
      return;
    }
    int start = target.putInt(version).putInt(sector).position() - 8;
    for (int at = 8; at < SECTOR; at += 8) {
      word = (word ^ word >>> 29) * 0xBF58476D1CE4E5B9L;
      target.putLong(start + at, word);
    }
    target.position(start + SECTOR);
  }
}
