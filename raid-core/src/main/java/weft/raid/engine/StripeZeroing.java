package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.function.LongConsumer;
import weft.raid.batch.Parts;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.member.Healing;
import weft.raid.member.Join;
import weft.raid.member.Ledger;
import weft.raid.member.Member;

/** Zeroes whole stripes on the members. Their parity is zero too, so nothing is computed. */
final class StripeZeroing {
  /** Bounds how long the rows stay locked, and how long one member request takes. */
  private static final long PIECE_ROWS = (64L << 20) / BLOCK_BYTES;

  private final Parts parts;
  private final Runnable afterPiece;

  StripeZeroing(Parts parts, Runnable afterPiece) {
    this.parts = parts;
    this.afterPiece = afterPiece;
  }

  /** Zeroes the first piece of a run of stripes, and says how many that was. */
  void start(long stripe, long stripes, boolean mayPunch, LongConsumer then) {
    int stripRows = parts.geometry().stripBlocks();
    long count = Math.min(stripes, Math.max(1, PIECE_ROWS / stripRows));
    long first = stripe * stripRows;
    long end = first + count * stripRows;
    Runnable finish =
        () -> {
          forget(first, end);
          parts.locks().unlock(first);
          then.accept(count);
          afterPiece.run();
        };
    Ledger ledger = parts.members().ledger();
    parts
        .locks()
        .lock(first, end, () -> ledger.beforeWrite(() -> zero(first, end, mayPunch, finish)));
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
    DirtyBands bands = parts.cache().bands();
    List<Band> gone = List.copyOf(bands.byRow().subMap(first, end).values());
    gone.forEach(bands::take);
    parts.cache().discard(parts.geometry().blockAt(first, 0), parts.geometry().blockAt(end, 0));
    gone.forEach(bands::finish);
  }
}
