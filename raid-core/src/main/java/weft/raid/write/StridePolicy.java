package weft.raid.write;

import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.raid.model.Calibration;
import weft.raid.model.OpenOptions;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;
import weft.raid.rows.plan.RxwMatrix;

/**
 * Which gaps a batch fills. The calibration finds where filling pays at one queue depth. A sparse
 * batch keeps a disk's queue deeper, so it skips well. A dense one leaves it a few long requests,
 * and each gap between them costs much of a rotation.
 *
 * @param adapts false for rules that the user has set, and for members with no arm
 */
public record StridePolicy(RxwMatrix.Rules rules, boolean adapts) {
  /**
   * Reading a gap and writing it back takes two transfers. This adds the paper's margin of a fifth.
   */
  private static final double READ_TO_FILL_THRESHOLD = 2.4;

  /**
   * What the strides are scaled by, from an empty span to a full one. Both were chosen on the rig's
   * modelled disks.
   */
  private static final double SPARSE_FACTOR = 0.35;

  private static final double DENSE_FACTOR = 2.2;

  public static StridePolicy of(OpenOptions options, @Nullable Calibration calibration) {
    if (options.strides().isPresent() || calibration == null) {
      return new StridePolicy(new RxwMatrix.Rules(options.strides().orElse(Strides.NONE)), false);
    }
    if (options.usesPaperStrides()) {
      return new StridePolicy(new RxwMatrix.Rules(calibration.paper()), false);
    }
    return calibration.profile().seeks()
        ? new StridePolicy(new RxwMatrix.Rules(calibration.used(), readToFill(calibration)), true)
        : new StridePolicy(new RxwMatrix.Rules(calibration.used()), false);
  }

  int maxStride() {
    return Math.max(rules.strides().read().max(), rules.strides().write().max());
  }

  /** For a batch in whose span this share of the rows is dirty. */
  RxwMatrix.Rules at(double density) {
    double factor = adapts ? SPARSE_FACTOR + (DENSE_FACTOR - SPARSE_FACTOR) * density : 1;
    StrideRule write = scaled(rules.strides().write(), factor);
    return new RxwMatrix.Rules(
        new Strides(scaled(rules.strides().read(), factor), write),
        new StrideRule(Math.min(write.max(), rules.readToFill().max()), write.excluded()));
  }

  private static StrideRule readToFill(Calibration calibration) {
    int longest =
        calibration.curve().stream()
            .filter(point -> point.write() >= READ_TO_FILL_THRESHOLD)
            .mapToInt(Calibration.Point::stride)
            .reduce(0, Math::max);
    return new StrideRule(Math.min(StrideRule.LIMIT, longest + 1), List.of());
  }

  private static StrideRule scaled(StrideRule rule, double factor) {
    return new StrideRule(
        (int) Math.min(StrideRule.LIMIT, 1 + Math.round((rule.max() - 1) * factor)),
        rule.excluded());
  }
}
