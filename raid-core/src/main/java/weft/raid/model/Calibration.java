package weft.raid.model;

import java.util.List;

/**
 * What measuring the members found.
 *
 * @param curve the measurements, by ascending stride, starting at 1
 * @param paper S_max and the excluded regions at the paper's threshold of 1.2
 * @param used the rules that the array runs with, which fill every gap that costs nothing
 * @param profile of one member; the rest is the same for all
 */
public record Calibration(List<Point> curve, Strides paper, Strides used, DiskProfile profile) {
  /** The time to cross a range at one stride, as a multiple of the time to transfer all of it. */
  public record Point(int stride, double read, double write) {}

  public Calibration {
    curve = List.copyOf(curve);
  }
}
