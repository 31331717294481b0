package weft.tools.session;

import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import weft.raid.RaidArray;
import weft.tools.members.Location;

/**
 * Looks out for the members that a server has started without, and takes them back when they
 * appear.
 */
final class Latecomers implements AutoCloseable {
  /** Short beside the time that a disk takes to spin up, or a node to boot. */
  private static final long POLL_SECONDS = 3;

  /** Offers a place to the array. */
  interface Offer {
    void make(Location path) throws IOException;
  }

  private final RaidArray array;
  private final List<Location> paths;
  private final Offer offer;
  private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();

  /**
   * The paths that have been offered since they last appeared. They may be other disks by now,
   * which should not be read again and again.
   */
  private final Set<Location> seen = new HashSet<>();

  @SuppressWarnings("FutureReturnValueIgnored") // The watch ends with the executor.
  Latecomers(RaidArray array, List<Location> paths, Offer offer) {
    this.array = array;
    this.paths = paths;
    this.offer = offer;
    timer.scheduleWithFixedDelay(this::look, POLL_SECONDS, POLL_SECONDS, TimeUnit.SECONDS);
  }

  private void look() {
    for (Location path : paths) {
      try {
        if (path.vacancy().isPresent()) {
          seen.remove(path);
        } else if (!seen.contains(path) && !Changes.missing(array.status()).isEmpty()) {
          offer.make(path);
          seen.add(path);
        }
      } catch (IOException notYet) {
        // A node that is still down, or a disk that udev still holds, is tried again.
      }
    }
  }

  @Override
  public void close() {
    timer.shutdown();
  }
}
