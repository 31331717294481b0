package weft.raid.read.hint;

/**
 * Which hinted pieces to stage: Pstart and Pnext from "A Pipelining Approach to Informed
 * Prefetching in Distributed Multi-Level Storage Systems". The reader's next piece is number 1.
 *
 * @param buffers the pieces that are fetched to memory at a time, X_cache
 * @param step the reader's time for each piece
 * @param toStage the time from the members to the stage
 * @param fromStage the time from the stage to memory
 */
record Placement(int buffers, double step, double toStage, double fromStage) {
  /** The first piece that can be on the stage before it is wanted. */
  int start() {
    return firstWantedAfter(toStage);
  }

  /** The piece to stage when this one has been read from the stage. */
  int next(int consumed) {
    return consumed + firstWantedAfter(toStage + fromStage) - 1;
  }

  /**
   * The paper counts piece by piece. Each round of buffers takes the same time, so this divides.
   */
  private int firstWantedAfter(double time) {
    double round = Math.max(buffers * step, fromStage);
    double rounds = Math.floor(time / round);
    double within = Math.min(buffers, Math.ceil((time - rounds * round) / step));
    return (int) Math.min(1 << 30, rounds * buffers + within + 1);
  }
}
