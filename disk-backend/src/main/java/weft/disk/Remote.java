package weft.disk;

import java.util.concurrent.CompletableFuture;

/** What a device on another machine can do besides its requests. Any thread may call. */
public interface Remote {
  /**
   * Names the sector that tells this device from any other, such as its superblock. From now on a
   * lost connection is made again, and nothing is written once somebody else has changed that
   * sector.
   */
  void anchor(long offsetBytes);

  boolean connected();

  /**
   * Gives up the requests that wait and the writes that are not flushed. Completes when the same
   * device answers again and no earlier request can reach it any more, which may be never.
   */
  CompletableFuture<Void> startOver();
}
