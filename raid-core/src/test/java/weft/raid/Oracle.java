package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntPredicate;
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

  private final Bench bench;
  private final int sectors;

  /** For each sector, its versions from the flushed one on. */
  private final List<List<Integer>> history = new ArrayList<>();

  private final int[] acknowledged;
  private final int[] durable;
  private final List<DeviceException.Kind> errors = new ArrayList<>();
  private final List<CompletableFuture<?>> running = new ArrayList<>();
  private int versions;

  Oracle(Bench bench) {
    this.bench = bench;
    sectors = bench.expected.length / SECTOR;
    acknowledged = new int[sectors];
    durable = new int[sectors];
    for (int sector = 0; sector < sectors; sector++) {
      history.add(new ArrayList<>(List.of(ZERO)));
    }
  }

  List<DeviceException.Kind> errors() {
    return errors;
  }

  /** Random requests, a few at a time, until all have ended. */
  void work(int requests) {
    for (int i = 0; i < requests; i++) {
      awaitFewer(1 + bench.random.nextInt(6));
      issue();
    }
    awaitFewer(1);
  }

  void awaitFewer(int than) {
    bench.loop.runUntil(() -> inFlight() < than);
  }

  int inFlight() {
    running.removeIf(request -> request.isDone() && request.join() == null);
    return running.size();
  }

  void issue() {
    SplittableRandom random = bench.random;
    int unit = bench.pick(new Integer[] {SECTOR, 4096, 4096, bench.shape.stripeBytes()});
    int offset = random.nextInt(bench.expected.length / unit) * unit;
    int length =
        Math.min(
            bench.expected.length - offset,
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
    ByteBuffer bytes = ByteBuffer.allocate(length);
    for (int at = 0; at < length; at += SECTOR) {
      fill(bytes, (offset + at) / SECTOR, version);
    }
    CompletableFuture<Void> done =
        change(offset, length, version, bench.array.write(offset, bytes.flip()));
    track(fua ? done.thenCompose(none -> flushing()) : done);
  }

  void zero(int offset, int length) {
    track(change(offset, length, ZERO, bench.array.zero(offset, length, true)));
  }

  void trim(int offset, int length) {
    int stripe = bench.shape.stripeBytes();
    int first = (offset + stripe - 1) / stripe * stripe;
    int whole = Math.max(0, (offset + length) / stripe * stripe - first);
    track(change(first, whole, ZERO, bench.array.trim(offset, length)));
  }

  void flush() {
    track(flushing());
  }

  /** Says that the array has stopped cleanly. */
  void flushed() {
    System.arraycopy(acknowledged, 0, durable, 0, sectors);
  }

  void checkAcknowledged(String which) throws IOException {
    check(which, bench.read(0, sectors * SECTOR), 0, acknowledged, sector -> false);
  }

  void checkDurable(String which) throws IOException {
    checkDurable(which, sector -> false);
  }

  /** After a restart. What is found becomes each sector's flushed value. */
  void checkDurable(String which, IntPredicate excused) throws IOException {
    running.clear();
    int[] found = check(which, bench.read(0, sectors * SECTOR), 0, durable, excused);
    for (int sector = 0; sector < sectors; sector++) {
      history.set(sector, new ArrayList<>(List.of(found[sector])));
      acknowledged[sector] = 0;
      durable[sector] = 0;
    }
    for (int sector = 0; sector < sectors; sector++) {
      if (found[sector] < 0) {
        start(sector * SECTOR, SECTOR, true);
      }
    }
    awaitFewer(1);
  }

  /** Whether the sector has a write that no flush has covered. */
  boolean unflushed(int sector) {
    return history.get(sector).size() - 1 > durable[sector];
  }

  private void read(int offset, int length) {
    byte[] bytes = new byte[length];
    int[] least = acknowledged.clone();
    track(
        bench
            .array
            .read(offset, ByteBuffer.wrap(bytes))
            .thenRun(() -> check("a read", bytes, offset / SECTOR, least, sector -> false)));
  }

  private CompletableFuture<Void> flushing() {
    int[] covered = acknowledged.clone();
    return bench
        .array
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

  private void track(CompletableFuture<Void> request) {
    running.add(
        request.exceptionally(
            failure -> {
              if (Futures.cause(failure) instanceof DeviceException known) {
                errors.add(known.kind());
                return null;
              }
              throw new AssertionError(bench.said.toString(), failure);
            }));
  }

  private int[] check(String which, byte[] bytes, int first, int[] least, IntPredicate excused) {
    int[] found = new int[bytes.length / SECTOR];
    ByteBuffer wanted = ByteBuffer.allocate(SECTOR);
    for (int i = 0; i < found.length; i++) {
      int sector = first + i;
      ByteBuffer actual = ByteBuffer.wrap(bytes).slice(i * SECTOR, SECTOR);
      fill(wanted.clear(), sector, actual.getInt(0));
      found[i] = wanted.flip().equals(actual) ? actual.getInt(0) : -1;
      List<Integer> allowed =
          history.get(sector).subList(least[sector], history.get(sector).size());
      if (!allowed.contains(found[i])) {
        assertThat(excused.test(sector))
            .as(
                "%s: sector %d holds version %d, not one of %s. %s",
                which, sector, found[i], allowed, bench.said)
            .isTrue();
        found[i] = -1;
      }
    }
    return found;
  }

  private static void fill(ByteBuffer target, int sector, int version) {
    long word = ((long) version << 32 | sector) * 0x9E3779B97F4A7C15L;
    target.putInt(version).putInt(version == ZERO ? 0 : sector);
    for (int at = 8; at < SECTOR; at += 8) {
      word = (word ^ word >>> 29) * 0xBF58476D1CE4E5B9L;
      target.putLong(version == ZERO ? 0 : word);
    }
  }
}
