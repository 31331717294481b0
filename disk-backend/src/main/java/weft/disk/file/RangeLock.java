package weft.disk.file;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.DeviceException;

/** Runs actions on overlapping ranges one at a time, in the order of asking. */
final class RangeLock {
  private record Claim(long start, long end, CompletableFuture<Void> ended) {}

  private final List<Claim> claims = new ArrayList<>();

  void run(long start, long end, Action action) throws DeviceException {
    Claim own = new Claim(start, end, new CompletableFuture<>());
    List<Claim> earlier = new ArrayList<>();
    synchronized (this) {
      for (Claim other : claims) {
        if (other.start < end && start < other.end) {
          earlier.add(other);
        }
      }
      claims.add(own);
    }
    try {
      earlier.forEach(other -> other.ended.join());
      action.run();
    } finally {
      synchronized (this) {
        claims.remove(own);
      }
      own.ended.complete(null);
    }
  }
}
