package weft.raid.calibrate;

import java.util.ArrayList;
import java.util.List;
import java.util.function.ToDoubleFunction;
import weft.raid.model.Calibration;
import weft.raid.model.Calibration.Point;
import weft.raid.model.DiskProfile;
import weft.raid.model.StrideRule;
import weft.raid.model.StrideRule.Region;
import weft.raid.model.Strides;

/** Turns a stride curve into the contiguity transform's rules. Between points it interpolates. */
final class StrideRules {
  /** The paper fills a gap only where skipping it takes this many times as long. */
  private static final double PAPER_THRESHOLD = 1.2;

  /**
   * Filling is free at 1.0, and a disk that just lets the gap turn by measures a little to either
   * side.
   */
  private static final double FREE_THRESHOLD = 0.9;

  /** Among strides that are free to fill, only a dip below this is more than noise. */
  private static final double DIP_THRESHOLD = 0.7;

  /** Bounds a rule, so that four fit in the label. */
  private static final int MOST_REGIONS = 16;

  private StrideRules() {}

  /**
   * Derives both sets of rules.
   *
   * <p>On members with no arm a fill is never free: it costs bandwidth and wear, so the paper's
   * margin stays.
   */
  static Calibration derive(List<Point> curve, DiskProfile profile) {
    Strides paper =
        new Strides(
            rule(curve, Point::read, PAPER_THRESHOLD, PAPER_THRESHOLD),
            rule(curve, Point::write, PAPER_THRESHOLD, PAPER_THRESHOLD));
    if (!profile.seeks()) {
      return new Calibration(curve, paper, paper, profile);
    }
    // A write can fill only what has been read, so reads fill wherever writes would.
    Strides used =
        new Strides(
            rule(
                curve,
                point -> Math.max(point.read(), point.write()),
                FREE_THRESHOLD,
                DIP_THRESHOLD),
            rule(curve, Point::write, FREE_THRESHOLD, DIP_THRESHOLD));
    return new Calibration(curve, paper, used, profile);
  }

  /**
   * S_max follows the last stride that reaches the threshold; what falls below the dip is excluded.
   */
  private static StrideRule rule(
      List<Point> curve, ToDoubleFunction<Point> cost, double threshold, double dip) {
    double[] costs = interpolate(curve, cost);
    List<Region> excluded = new ArrayList<>();
    int max = 1;
    int lastFilled = 1;
    int regionsBelowMax = 0;
    for (int stride = 2; stride < Math.min(costs.length, StrideRule.LIMIT); stride++) {
      if (costs[stride] < dip) {
        continue;
      }
      if (lastFilled < stride - 1) {
        if (excluded.size() == MOST_REGIONS) {
          break;
        }
        excluded.add(new Region(lastFilled + 1, stride - 1));
      }
      lastFilled = stride;
      if (costs[stride] >= threshold) {
        max = stride + 1;
        regionsBelowMax = excluded.size();
      }
    }
    return new StrideRule(max, excluded.subList(0, regionsBelowMax));
  }

  /** The cost of every stride up to the curve's last, by stride. */
  private static double[] interpolate(List<Point> curve, ToDoubleFunction<Point> cost) {
    double[] costs = new double[curve.get(curve.size() - 1).stride() + 1];
    for (int i = 1; i < curve.size(); i++) {
      Point left = curve.get(i - 1);
      Point right = curve.get(i);
      double slope =
          (cost.applyAsDouble(right) - cost.applyAsDouble(left)) / (right.stride() - left.stride());
      for (int stride = left.stride() + 1; stride <= right.stride(); stride++) {
        costs[stride] = cost.applyAsDouble(right) - slope * (right.stride() - stride);
      }
    }
    return costs;
  }
}
