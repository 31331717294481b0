package weft.raid.write.batch;

/** Counts since the array opened. */
public final class Counters {
  /** Requests that change the volume. */
  public long changes;

  public long readBytes;
  public long writtenBytes;
  public long filledBlocks;
  public long requestsSaved;
}
