package weft.raid.engine;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.cache.BandLimit;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.ConsistencyPolicy;
import weft.raid.journal.log.Log;
import weft.raid.member.Members;

/**
 * Writes the cache and the journal out while clients go on, and keeps what they leave behind small.
 * Whatever must then hold their requests until all is written holds them only for a moment.
 */
final class WindDown {
  private final Members members;
  private final MatrixStripeCache cache;
  private final ConsistencyPolicy consistency;
  private final List<Runnable> releases = new ArrayList<>();
  private boolean ended;

  WindDown(
      Members members, MatrixStripeCache cache, ConsistencyPolicy consistency, @Nullable Log log) {
    this.members = members;
    this.cache = cache;
    this.consistency = consistency;
    if (log != null) {
      releases.add(log.journal().holdSpills());
    }
  }

  /** The journal goes first, since the blocks that come back from it would use up the limit. */
  void start(Runnable then) {
    if (cache.journaled().index().size() > 0) {
      consistency.writeOut(() -> limit(then));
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
    if (ended || members.halted() || limit.tighten()) {
      then.run();
    } else {
      consistency.writeOut(() -> drain(limit, then));
    }
  }
}
