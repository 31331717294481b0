package weft.raid.cache;

/**
 * Keeps the dirty bands few, for as long as requests may have to wait until all are written out. It
 * counts bands and not bytes, since the time goes in seeks.
 *
 * <p>It starts at what is dirty, and falls by one for every two bands that reach the members. So
 * writers slow down to half the members' pace, and never stop.
 */
public final class BandLimit {
  /** A few seconds of work for hard disks. */
  private static final int FLOOR = 256;

  private int bands;
  private int holds;
  private double limit;

  BandLimit() {}

  /** Gives what ends the hold. */
  public Runnable hold() {
    if (holds++ == 0) {
      limit = bands + FLOOR;
    }
    return () -> holds--;
  }

  /** Whether it has fallen as far as it will. It does so at once if few bands are left. */
  public boolean tighten() {
    limit = bands <= FLOOR ? FLOOR : limit;
    return limit <= FLOOR;
  }

  boolean held() {
    return holds > 0;
  }

  boolean reached() {
    return held() && bands >= limit;
  }

  void added() {
    bands++;
  }

  void finished() {
    bands--;
    limit = Math.max(FLOOR, Math.min(limit - 0.5, bands + FLOOR));
  }
}
