package weft.disk.sim;

/**
 * The timing of a simulated disk.
 *
 * @param rpm turns a minute, or 0 for a disk with no moving parts, which ignores the other figures
 * @param megabytesPerSecond the transfer rate, in decimal megabytes
 * @param trackSeekMillis a seek to the next track
 * @param fullSeekMillis a seek across the whole surface
 * @param commandMillis the overhead of a command that does not stream on from the last
 */
public record DiskModel(
    double rpm,
    double megabytesPerSecond,
    double trackSeekMillis,
    double fullSeekMillis,
    double commandMillis) {
  /** Each request takes a few seeded microseconds, so that completions change order. */
  public static final DiskModel INSTANT = new DiskModel(0, 0, 0, 0, 0);

  /** A 15,000 rpm server disk of 73 GB. */
  public static final DiskModel HDD_15K = new DiskModel(15_000, 80, 0.3, 7.4, 0.2);

  /** A 7,200 rpm disk of several terabytes. */
  public static final DiskModel HDD_7200 = new DiskModel(7_200, 200, 0.3, 15.5, 0.1);

  /** The same disk, with everything taking this many times as long. */
  public DiskModel slower(double factor) {
    return new DiskModel(
        rpm / factor,
        megabytesPerSecond / factor,
        trackSeekMillis * factor,
        fullSeekMillis * factor,
        commandMillis * factor);
  }
}
