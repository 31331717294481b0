package weft.raid.model;

import java.util.List;

/**
 * What it costs a member to move, and how fast it then reads. Between points it interpolates.
 *
 * @param seeks whether it has an arm
 * @param accessSeconds the time to the first byte, rotation included, by the distance in bytes
 * @param bytesPerSecond the transfer rate, by the offset in bytes
 */
public record DiskProfile(boolean seeks, List<Sample> accessSeconds, List<Sample> bytesPerSecond) {
  /** For a member that has not been measured: an ordinary hard disk. */
  public static final DiskProfile ASSUMED =
      new DiskProfile(true, List.of(new Sample(0, 0.008)), List.of(new Sample(0, 120e6)));

  /** One measurement. */
  public record Sample(long bytes, double value) {}

  public DiskProfile {
    accessSeconds = checked(accessSeconds);
    bytesPerSecond = checked(bytesPerSecond);
  }

  public double accessSecondsAt(long distanceBytes) {
    return interpolate(accessSeconds, distanceBytes);
  }

  public double bytesPerSecondAt(long offsetBytes) {
    return interpolate(bytesPerSecond, offsetBytes);
  }

  /**
   * The competitive depth: what the member could have read in the time of one switch. Fetching that
   * much at a time costs at most twice what perfect foresight would.
   */
  public long depthBytes(long distanceBytes, long offsetBytes) {
    return (long) (accessSecondsAt(distanceBytes) * bytesPerSecondAt(offsetBytes));
  }

  private static List<Sample> checked(List<Sample> samples) {
    if (samples.isEmpty()
        || samples.stream().anyMatch(one -> !(one.value > 0) || !Double.isFinite(one.value))) {
      throw new IllegalArgumentException("A profile needs positive measurements.");
    }
    return List.copyOf(samples);
  }

  private static double interpolate(List<Sample> samples, long bytes) {
    Sample left = samples.get(0);
    for (Sample right : samples) {
      if (right.bytes > bytes) {
        return left.bytes >= bytes
            ? left.value
            : left.value
                + (right.value - left.value) * (bytes - left.bytes) / (right.bytes - left.bytes);
      }
      left = right;
    }
    return left.value;
  }
}
