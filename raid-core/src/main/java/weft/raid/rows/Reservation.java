package weft.raid.rows;

/**
 * One batch's claim on the frames of a {@link WorkArea}. It waits for more only while it holds
 * none, so no two batches wait for each other.
 */
final class Reservation {
  private final WorkArea area;
  private int frames;

  Reservation(WorkArea area) {
    this.area = area;
  }

  int frames() {
    return frames;
  }

  /** False if that would mean waiting, or passing a batch that waits. */
  boolean growTo(int wanted) {
    if (wanted > frames && !area.tryToReserve(wanted - frames)) {
      return false;
    }
    frames = Math.max(frames, wanted);
    return true;
  }

  /** Gives up all that it has, and calls back with so many. */
  void await(int wanted, Runnable then) {
    shrinkTo(0);
    area.reserve(
        wanted,
        () -> {
          frames = wanted;
          then.run();
        });
  }

  void shrinkTo(int kept) {
    int spare = Math.max(0, frames - kept);
    frames -= spare;
    area.release(spare);
  }
}
