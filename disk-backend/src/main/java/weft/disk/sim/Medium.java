package weft.disk.sim;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.TreeMap;
import java.util.random.RandomGenerator;
import weft.disk.Buffers;
import weft.disk.Extent;

/**
 * The bytes of a simulated disk, and what a power cut may take back. Pages are never changed in
 * place, so copies of a disk and its history share them.
 */
final class Medium {
  private static final int PAGE_BYTES = 4096;

  /** As on a real disk, the volatile cache is finite: older changes become durable unasked. */
  private static final int VOLATILE_PAGES = 32_768;

  private static final byte[] HOLE = new byte[PAGE_BYTES];
  private static final byte[] ZEROS = new byte[PAGE_BYTES];

  /** One request's effect on bytes {@code from} to {@code to} of a page. */
  private static final class Change {
    final long request;
    final long page;
    final int from;
    final int to;
    byte[] before;
    byte[] after;

    Change(long request, long page, int from, int to, byte[] before, byte[] after) {
      this.request = request;
      this.page = page;
      this.from = from;
      this.to = to;
      this.before = before;
      this.after = after;
    }
  }

  private final NavigableMap<Long, byte[]> pages = new TreeMap<>();
  private final Deque<Change> unflushed = new ArrayDeque<>();
  private long requests;

  void copyFrom(Medium other) {
    pages.putAll(other.pages);
  }

  long allocatedBytes() {
    return (long) pages.size() * PAGE_BYTES;
  }

  void read(long offsetBytes, ByteBuffer... targets) {
    long at = offsetBytes;
    for (ByteBuffer target : targets) {
      for (int index = target.position(); index < target.limit(); ) {
        int from = (int) (at % PAGE_BYTES);
        int count = Math.min(PAGE_BYTES - from, target.limit() - index);
        target.put(index, get(at / PAGE_BYTES), from, count);
        index += count;
        at += count;
      }
    }
  }

  void write(long offsetBytes, ByteBuffer... sources) {
    requests++;
    long end = offsetBytes + Buffers.remaining(sources);
    int source = 0;
    int used = 0;
    for (long at = offsetBytes; at < end; ) {
      long page = at / PAGE_BYTES;
      int from = (int) (at % PAGE_BYTES);
      int to = (int) Math.min(PAGE_BYTES, end - page * PAGE_BYTES);
      byte[] after = to - from == PAGE_BYTES ? new byte[PAGE_BYTES] : get(page).clone();
      for (int filled = from; filled < to; ) {
        ByteBuffer buffer = sources[source];
        int count = Math.min(to - filled, buffer.remaining() - used);
        buffer.get(buffer.position() + used, after, filled, count);
        filled += count;
        used += count;
        if (used == buffer.remaining()) {
          source++;
          used = 0;
        }
      }
      change(page, from, to, after);
      at += to - from;
    }
  }

  void zero(long offsetBytes, long lengthBytes, boolean punch) {
    requests++;
    long end = offsetBytes + lengthBytes;
    for (long at = offsetBytes; at < end; ) {
      long page = punch ? nextAllocated(at / PAGE_BYTES) : at / PAGE_BYTES;
      if (page > (end - 1) / PAGE_BYTES) {
        return;
      }
      int from = (int) Math.max(0, at - page * PAGE_BYTES);
      int to = (int) Math.min(PAGE_BYTES, end - page * PAGE_BYTES);
      byte[] zeros = punch ? HOLE : ZEROS;
      change(page, from, to, patched(get(page), zeros, from, to));
      at = (page + 1) * PAGE_BYTES;
    }
  }

  /** Makes one write or zeroing, of which each sector may or may not land. */
  void tear(Runnable request, RandomGenerator random, int sectorBytes) {
    request.run();
    for (Change change : unflushed) {
      if (change.request == requests) {
        for (int at = change.from; at < change.to; at += sectorBytes) {
          if (random.nextBoolean()) {
            change.after = patched(change.after, change.before, at, at + sectorBytes);
          }
        }
        put(change.page, change.after);
      }
    }
  }

  /** A write that no power cut takes back. */
  void poke(long offsetBytes, byte[] bytes) {
    Medium poked = new Medium();
    poked.write(offsetBytes, ByteBuffer.wrap(bytes));
    long end = offsetBytes + bytes.length;
    for (Change change : unflushed) {
      if (poked.pages.containsKey(change.page)) {
        change.before = poked.laidOver(change.before, change.page, offsetBytes, end);
        change.after = poked.laidOver(change.after, change.page, offsetBytes, end);
      }
    }
    for (long page : poked.pages.keySet()) {
      put(page, poked.laidOver(get(page), page, offsetBytes, end));
    }
  }

  private byte[] laidOver(byte[] under, long page, long startBytes, long endBytes) {
    int from = (int) Math.max(0, startBytes - page * PAGE_BYTES);
    int to = (int) Math.min(PAGE_BYTES, endBytes - page * PAGE_BYTES);
    return patched(under, get(page), from, to);
  }

  List<Extent> extents(long offsetBytes, long lengthBytes) {
    List<Extent> extents = new ArrayList<>();
    long end = offsetBytes + lengthBytes;
    long endPage = (end + PAGE_BYTES - 1) / PAGE_BYTES;
    for (long at = offsetBytes; at < end; ) {
      long page = at / PAGE_BYTES;
      boolean hole = !pages.containsKey(page);
      long stop = hole ? Math.min(nextAllocated(page), endPage) : page;
      while (!hole && stop < endPage && pages.containsKey(stop)) {
        stop++;
      }
      long next = Math.min(end, stop * PAGE_BYTES);
      extents.add(new Extent(next - at, hole));
      at = next;
    }
    return extents;
  }

  /** Names everything written so far, for {@link #makeDurable}. */
  long mark() {
    return requests;
  }

  void makeDurable(long mark) {
    while (!unflushed.isEmpty() && unflushed.getFirst().request <= mark) {
      unflushed.removeFirst();
    }
  }

  /**
   * Undoes what is not durable, then redoes part of it. Half the requests stand or fall whole: were
   * every sector tossed for, a long write would never survive, and its recovery never be tested.
   */
  void loseUnflushed(RandomGenerator random, int sectorBytes) {
    unflushed.descendingIterator().forEachRemaining(change -> put(change.page, change.before));
    double survival = random.nextDouble();
    long request = -1;
    double chance = 0;
    for (Change change : unflushed) {
      if (change.request != request) {
        request = change.request;
        double whole = random.nextDouble() < survival ? 1 : 0;
        chance = random.nextBoolean() ? whole : survival;
      }
      int step = chance == 1 ? change.to - change.from : sectorBytes;
      for (int at = change.from; at < change.to; at += step) {
        if (random.nextDouble() < chance) {
          put(change.page, patched(get(change.page), change.after, at, at + step));
        }
      }
    }
    unflushed.clear();
  }

  private static byte[] patched(byte[] page, byte[] source, int from, int to) {
    if (to - from == PAGE_BYTES) {
      return source;
    }
    byte[] result = page.clone();
    System.arraycopy(source, from, result, from, to - from);
    return result;
  }

  private void change(long page, int from, int to, byte[] after) {
    unflushed.add(new Change(requests, page, from, to, put(page, after), after));
    if (unflushed.size() > VOLATILE_PAGES) {
      unflushed.removeFirst();
    }
  }

  private long nextAllocated(long page) {
    return Objects.requireNonNullElse(pages.ceilingKey(page), Long.MAX_VALUE);
  }

  private byte[] get(long page) {
    return pages.getOrDefault(page, HOLE);
  }

  /** Returns what the page held. */
  private byte[] put(long page, byte[] bytes) {
    return Objects.requireNonNullElse(
        bytes == HOLE ? pages.remove(page) : pages.put(page, bytes), HOLE);
  }
}
