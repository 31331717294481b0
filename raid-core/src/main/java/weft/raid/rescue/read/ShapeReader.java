package weft.raid.rescue.read;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.rescue.map.AddressMap;
import weft.raid.rescue.map.ParityMap;
import weft.raid.rescue.map.ParityRow;

/** Reads a volume as one shape lays it out. An array in mid-reshape has two. */
public final class ShapeReader {
  private static final int SECTOR = 512;

  private final Loop loop;
  private final AddressMap map;
  private final List<List<Source>> slots;
  private final long syncedBytes;

  /** The reads that give the bytes at an offset of the volume. With none, those bytes are lost. */
  private final class Plan {
    final AddressMap.Piece piece;
    final Map<AddressMap.Place, Source> reads = new LinkedHashMap<>();

    /** Set if the reads are of the row's other slots. */
    @Nullable ParityRow recovers;

    /** For so many bytes of the members, the same of them can be read. */
    long steadyBytes = Long.MAX_VALUE;

    private final Set<Source> failed;

    Plan(long offsetBytes, Set<Source> failed) {
      this.failed = failed;
      piece = map.at(offsetBytes);
      for (Source.Trust worst : Source.Trust.values()) {
        if (piece.copies().stream().anyMatch(copy -> add(copy, worst)) || addRow(worst)) {
          break;
        }
      }
    }

    long lengthBytes() {
      return Math.min(piece.lengthBytes(), steadyBytes);
    }

    private boolean addRow(Source.Trust worst) {
      ParityRow row = piece.row();
      long at = piece.copies().get(0).offsetBytes();
      if (row == null || at >= syncedBytes) {
        return false;
      }
      steadyBytes = Math.min(steadyBytes, syncedBytes - at);
      int enough = row.slots() - row.parities();
      for (int trust = 0; trust <= worst.ordinal(); trust++) {
        // It starts behind Q, which costs most and so comes last.
        for (int step = 1; step <= row.slots() && reads.size() < enough; step++) {
          add(
              new AddressMap.Place((row.q() + step) % row.slots(), at),
              Source.Trust.values()[trust]);
        }
      }
      if (reads.size() < enough) {
        reads.clear();
        return false;
      }
      recovers = row;
      return true;
    }

    private boolean add(AddressMap.Place place, Source.Trust worst) {
      for (Source source : slots.get(place.slot())) {
        steadyBytes = Math.min(steadyBytes, source.steadyBytes(place.offsetBytes()));
        if (source.trust.compareTo(worst) <= 0
            && source.has(place.offsetBytes())
            && !failed.contains(source)) {
          reads.putIfAbsent(place, source);
          return true;
        }
      }
      return false;
    }

    /** What the reads have given, in their order. */
    byte[] combine(List<byte[]> results) {
      if (recovers == null) {
        return results.get(0);
      }
      Map<Integer, byte[]> cells = new HashMap<>();
      reads.keySet().forEach(place -> cells.put(place.slot(), results.get(cells.size())));
      return new Cells(recovers, cells).recover(piece.copies().get(0).slot());
    }
  }

  /**
   * Takes each slot's members, the best first.
   *
   * @param syncedBytes of each member, below which parity may stand in for data
   */
  public ShapeReader(Loop loop, AddressMap map, List<List<Source>> slots, long syncedBytes) {
    this.loop = loop;
    this.map = map;
    this.slots = slots;
    this.syncedBytes = syncedBytes;
  }

  public AddressMap map() {
    return map;
  }

  public boolean hasMember(int slot) {
    return slot < slots.size() && !slots.get(slot).isEmpty();
  }

  /** The bytes of the volume, or a failure if any is lost. */
  public CompletableFuture<byte[]> read(long offsetBytes, int lengthBytes) {
    byte[] bytes = new byte[lengthBytes];
    return read(offsetBytes, ByteBuffer.wrap(bytes), Set.of()).thenApply(none -> bytes);
  }

  private CompletableFuture<Void> read(long offsetBytes, ByteBuffer target, Set<Source> failed) {
    Plan plan = new Plan(offsetBytes, failed);
    if (plan.reads.isEmpty()) {
      return Futures.failed(
          DeviceException.Kind.IO,
          "byte " + offsetBytes + " of the volume can be neither read nor recovered");
    }
    int length = (int) Math.min(target.remaining(), plan.lengthBytes());
    if (length < target.remaining()) {
      return readInTwo(offsetBytes, target, length, failed);
    }
    Map<Source, CompletableFuture<byte[]>> reads = new LinkedHashMap<>();
    plan.reads.forEach(
        (place, source) -> reads.put(source, source.read(place.offsetBytes(), length)));
    return Futures.all(reads.values())
        .handle((none, failure) -> failure == null)
        .thenComposeAsync(
            succeeded -> {
              if (succeeded) {
                target.put(
                    0, plan.combine(reads.values().stream().map(CompletableFuture::join).toList()));
                return Futures.done();
              }
              Set<Source> worse = new HashSet<>(failed);
              reads.values().removeIf(read -> !read.isCompletedExceptionally());
              worse.addAll(reads.keySet());
              return retry(offsetBytes, target, worse, failed.isEmpty());
            },
            loop);
  }

  /**
   * Members that each have a bad sector in the range may still make up for each other in its parts.
   */
  private CompletableFuture<Void> retry(
      long offsetBytes, ByteBuffer target, Set<Source> failed, boolean mayHalve) {
    CompletableFuture<Void> without = read(offsetBytes, target, failed);
    int middle =
        (int) ((offsetBytes + target.remaining() / 2 + SECTOR - 1) / SECTOR * SECTOR - offsetBytes);
    middle -= middle < target.remaining() ? 0 : SECTOR;
    int first = middle;
    return mayHalve && first > 0
        ? without.exceptionallyComposeAsync(
            lost -> readInTwo(offsetBytes, target, first, Set.of()), loop)
        : without;
  }

  private CompletableFuture<Void> readInTwo(
      long offsetBytes, ByteBuffer target, int first, Set<Source> failed) {
    return read(offsetBytes, target.slice(0, first), failed)
        .thenComposeAsync(
            none ->
                read(offsetBytes + first, target.slice(first, target.remaining() - first), failed),
            loop);
  }

  /**
   * What the slots hold at an offset of their data, within one chunk of a {@link ParityMap}. It
   * blocks.
   */
  public Cells cells(long memberOffsetBytes, int lengthBytes) throws IOException {
    Map<Integer, CompletableFuture<byte[]>> reads = new HashMap<>();
    for (int slot = 0; slot < slots.size(); slot++) {
      for (Source source : slots.get(slot)) {
        if (source.has(memberOffsetBytes) && source.steadyBytes(memberOffsetBytes) >= lengthBytes) {
          reads.computeIfAbsent(slot, first -> source.read(memberOffsetBytes, lengthBytes));
        }
      }
    }
    loop.await(Futures.all(reads.values()).exceptionally(failure -> null));
    reads.values().removeIf(CompletableFuture::isCompletedExceptionally);
    Map<Integer, byte[]> cells = new HashMap<>();
    reads.forEach((slot, read) -> cells.put(slot, read.join()));
    return new Cells(((ParityMap) map).rowAt(memberOffsetBytes), cells);
  }

  /** Adds what is known to be lost in a range of the volume, until the list has so many ranges. */
  void listLost(long firstBytes, long endBytes, ByteRanges.Builder lost, int most) {
    long period = map.periodBytes();
    for (long at = firstBytes; at < endBytes && lost.count() < most; ) {
      long steady = Long.MAX_VALUE;
      long start = at;
      long lostBytes = 0;
      while (at < Math.min(endBytes, start + period) && lost.count() < most) {
        Plan plan = new Plan(at, Set.of());
        long next = Math.min(endBytes, at + plan.lengthBytes());
        if (plan.reads.isEmpty()) {
          lost.add(at, next);
          lostBytes += next - at;
        }
        steady = Math.min(steady, plan.steadyBytes);
        at = next;
      }
      if (lost.count() >= most) {
        return;
      }
      // The next periods fare as this one, until some member changes.
      long skip = Math.max(0, Math.min(steady, endBytes / map.width()) * map.width() - 2 * period);
      if (lostBytes == at - start) {
        lost.add(at, Math.min(endBytes, at + skip));
      }
      at += lostBytes == 0 || lostBytes == at - start ? skip : 0;
    }
  }
}
