package weft.raid.batch;

/** Counts since the array opened. */
public final class Counters {
  public long readBytes;
  public long writtenBytes;
  public long filledBlocks;
  public long requestsSaved;
}
