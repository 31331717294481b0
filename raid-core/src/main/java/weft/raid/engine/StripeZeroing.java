package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.function.Consumer;
import java.util.function.LongConsumer;
import weft.raid.batch.Parts;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.log.Guard;
import weft.raid.member.Healing;
import weft.raid.member.Join;
import weft.raid.member.Member;

/** Zeroes whole stripes on the members. Their parity is zero too, so nothing is computed. */
final class StripeZeroing {
  /** Bounds how long the rows stay locked, and how long one member request takes. */
  private static final long PIECE_ROWS = (64L << 20) / BLOCK_BYTES;

  private final Parts parts;
  private final Guard guard;

  StripeZeroing(Parts parts, Guard guard) {
    this.parts = parts;
    this.guard = guard;
  }

  /** Zeroes the first piece of a run of stripes, and says how many that was. */
  void start(long stripe, long stripes, boolean mayPunch, LongConsumer then) {
    int stripRows = parts.geometry().stripBlocks();
    long count = Math.min(stripes, Math.max(1, PIECE_ROWS / stripRows));
    long first = stripe * stripRows;
    long end = first + count * stripRows;
    Consumer<Runnable> inPlace =
        written ->
            zero(
                first,
                end,
                mayPunch,
                () -> {
                  written.run();
                  forget(first, end);
                  parts.locks().unlock(first);
                  then.accept(count);
                  parts.onRoom().run();
                });
    parts.locks().lock(first, end, () -> guard.protectZeroing(first, end, mayPunch, inPlace));
  }

  private void zero(long first, long end, boolean mayPunch, Runnable then) {
    Join join = new Join();
    Healing healing = new Healing(parts.members());
    if (!parts.members().halted()) {
      for (Member member : parts.members().working()) {
        healing.add(member, first, end);
        member.zero(first, end - first, mayPunch, join.addRequest());
      }
    }
    join.then(() -> healing.commit(then));
  }

  /** Only now: until the zeros are on the members, reads and flushes need the dirty blocks. */
  private void forget(long first, long end) {
    if (parts.members().halted()) {
      return;
    }
    guard.supersede(first, end).run();
    DirtyBands bands = parts.cache().bands();
    List<Band> gone = List.copyOf(bands.byRow().subMap(first, end).values());
    gone.forEach(bands::take);
    parts.cache().discard(parts.geometry().blockAt(first, 0), parts.geometry().blockAt(end, 0));
    gone.forEach(bands::finish);
  }
}
