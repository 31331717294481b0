package weft.raid.write.destage;

import org.jspecify.annotations.Nullable;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;

/**
 * Which gaps a batch fills. The calibration finds where filling pays at one queue depth. A sparse
 * batch keeps a disk's queue deeper, so it skips well. A dense one leaves it a few long requests,
 * and each gap between them costs much of a rotation.
 *
 * @param adapts false for rules that the user has set, and for members with no arm
 */
public record StridePolicy(Strides rules, boolean adapts) {

  /**
   * What the strides are scaled by, from an empty span to a full one. Both were chosen on the rig's
   * modelled disks.
   */
  private static final double SPARSE_FACTOR = 0.35;

  private static final double DENSE_FACTOR = 2.2;

  public static StridePolicy of(OpenOptions options, @Nullable Calibration calibration) {
    if (options.strides().isPresent() || calibration == null) {
      return new StridePolicy(options.strides().orElse(Strides.NONE), false);
    }
    return options.usesPaperStrides()
        ? new StridePolicy(calibration.paper(), false)
        : new StridePolicy(calibration.used(), calibration.profile().seeks());
  }

  int maxStride() {
    return Math.max(rules.read().max(), rules.write().max());
  }

  /** For a batch in whose span this share of the rows is dirty. */
  Strides at(double density) {
    double factor = adapts ? SPARSE_FACTOR + (DENSE_FACTOR - SPARSE_FACTOR) * density : 1;
    return new Strides(scaled(rules.read(), factor), scaled(rules.write(), factor));
  }

  private static StrideRule scaled(StrideRule rule, double factor) {
    return new StrideRule(
        (int) Math.min(StrideRule.LIMIT, 1 + Math.round((rule.max() - 1) * factor)),
        rule.excluded());
  }
}
