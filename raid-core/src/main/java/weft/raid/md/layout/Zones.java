package weft.raid.md.layout;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;

/**
 * A RAID-0 over members of unequal size. Each size ends a zone, which spans the members that still
 * have room. Linux has two ways to deal chunks out in the later zones.
 */
public final class Zones {
  /** Where a chunk lies: a slot, and a strip of it. */
  public record Place(int slot, long strip) {}

  private record Zone(long firstStrip, List<Integer> slots) {}

  private final TreeMap<Long, Zone> byFirstChunk = new TreeMap<>();
  private final boolean alternate;
  private final long chunks;

  /** Takes how many strips each slot has. */
  public Zones(long[] strips, boolean alternate) {
    this.alternate = alternate;
    long chunk = 0;
    long start = 0;
    for (long end : Arrays.stream(strips).distinct().sorted().toArray()) {
      List<Integer> slots =
          IntStream.range(0, strips.length).filter(slot -> strips[slot] >= end).boxed().toList();
      byFirstChunk.put(chunk, new Zone(start, slots));
      chunk += (end - start) * slots.size();
      start = end;
    }
    chunks = chunk;
  }

  public long chunks() {
    return chunks;
  }

  public boolean several() {
    return byFirstChunk.size() > 1;
  }

  /** Whether it matters which of the two ways was used. */
  public boolean ambiguous() {
    return byFirstChunk.values().stream().skip(1).anyMatch(zone -> zone.slots.size() > 1);
  }

  public Place place(long chunk) {
    Map.Entry<Long, Zone> entry = requireNonNull(byFirstChunk.floorEntry(chunk));
    List<Integer> slots = entry.getValue().slots;
    long within = chunk - entry.getKey();
    return new Place(
        slots.get((int) ((alternate ? within : chunk) % slots.size())),
        entry.getValue().firstStrip + within / slots.size());
  }
}
