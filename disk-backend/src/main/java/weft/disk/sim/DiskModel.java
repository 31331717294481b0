package weft.disk.sim;

/**
 * The timing of a simulated disk.
 *
 * @param rpm turns a minute, or 0 for a disk with no moving parts, which ignores the other figures
 * @param megabytesPerSecond the transfer rate, in decimal megabytes
 * @param trackSeekMillis a seek to the next track
 * @param fullSeekMillis a seek across the whole surface
 * @param commandMillis the overhead of a command that does not stream on from the last
 * @param surfaceShare the share of the surface that the simulated bytes stand for
 * @param cachedWrites how many writes it answers before they are on the platter
 */
public record DiskModel(
    double rpm,
    double megabytesPerSecond,
    double trackSeekMillis,
    double fullSeekMillis,
    double commandMillis,
    double surfaceShare,
    int cachedWrites) {
  /** Each request takes a few seeded microseconds, so that completions change order. */
  public static final DiskModel INSTANT = new DiskModel(0, 0, 0, 0, 0);

  /** A 15,000 rpm server disk of 73 GB. */
  public static final DiskModel HDD_15K = new DiskModel(15_000, 80, 0.3, 7.4, 0.2);

  /** A 7,200 rpm disk of several terabytes. */
  public static final DiskModel HDD_7200 = new DiskModel(7_200, 200, 0.3, 15.5, 0.1);

  /** All of such a disk, with its write cache on, as in a NAS. */
  public static final DiskModel HDD_NAS = new DiskModel(7_200, 200, 0.3, 15.5, 0.1, 1, 128);

  /** A quarter of the surface of a disk that has no write cache. */
  public DiskModel(
      double rpm,
      double megabytesPerSecond,
      double trackSeekMillis,
      double fullSeekMillis,
      double commandMillis) {
    this(rpm, megabytesPerSecond, trackSeekMillis, fullSeekMillis, commandMillis, 0.25, 0);
  }

  /** The same disk, with everything taking this many times as long. */
  public DiskModel slower(double factor) {
    return new DiskModel(
        rpm / factor,
        megabytesPerSecond / factor,
        trackSeekMillis * factor,
        fullSeekMillis * factor,
        commandMillis * factor,
        surfaceShare,
        cachedWrites);
  }
}
