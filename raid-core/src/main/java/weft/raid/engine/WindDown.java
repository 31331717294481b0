package weft.raid.engine;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.BandLimit;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Checkpoints;
import weft.raid.journal.log.Log;

/**
 * Writes the cache and the journal out while clients go on, and keeps what they leave behind small.
 * Whatever must then hold their requests until all is written holds them only for a moment.
 */
final class WindDown {

  private final MatrixStripeCache cache;
  private final Checkpoints checkpoints;
  private final List<Runnable> releases = new ArrayList<>();
  private boolean ended;

  WindDown(MatrixStripeCache cache, Checkpoints checkpoints, @Nullable Log log) {

    this.cache = cache;
    this.checkpoints = checkpoints;
    if (log != null) {
      releases.add(log.journal().holdSpills());
    }
  }

  /** The journal goes first, since the blocks that come back from it would use up the limit. */
  void start(Runnable then) {
    if (cache.journaled().index().size() > 0) {
      checkpoints.writeOut(() -> limit(then));
    } else {
      limit(then);
    }
  }

  /** Gives writers the whole cache again. */
  void end() {
    ended = true;
    releases.forEach(Runnable::run);
    cache.signalRoom();
  }

  private void limit(Runnable then) {
    BandLimit limit = cache.bands().limit();
    if (!ended) {
      releases.add(limit.hold());
    }
    drain(limit, then);
  }

  private void drain(BandLimit limit, Runnable then) {
    if (ended || limit.tighten()) {
      then.run();
    } else {
      checkpoints.writeOut(() -> drain(limit, then));
    }
  }
}
