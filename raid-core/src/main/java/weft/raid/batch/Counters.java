package weft.raid.batch;

/** Counts since the array opened. */
public final class Counters {
  /** Requests that change the volume. */
  public long changes;

  public long readBytes;
  public long writtenBytes;
  public long filledBlocks;
  public long requestsSaved;

  /** Blocks that a client wrote, and that neither a member nor parity could take. */
  public long droppedBlocks;
}
