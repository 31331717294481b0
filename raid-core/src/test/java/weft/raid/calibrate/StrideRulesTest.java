package weft.raid.calibrate;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import weft.raid.model.Calibration;
import weft.raid.model.Calibration.Point;
import weft.raid.model.DiskProfile;
import weft.raid.model.StrideRule;
import weft.raid.model.StrideRule.Region;
import weft.raid.model.Strides;

class StrideRulesTest {
  /** A curve from stride 1 on, on which skipping is always the cheaper way to read. */
  private static List<Point> writes(double... costs) {
    return IntStream.range(0, costs.length)
        .mapToObj(i -> new Point(i + 1, 1.0 / (i + 1), costs[i]))
        .toList();
  }

  @Test
  void thePaperStopsWhereTheCurveStaysBelowItsThresholdAndExcludesDips() {
    Strides paper =
        StrideRules.derive(writes(1, 3, 1.1, 1.19, 1.2, 2, 1.1, 1.0), DiskProfile.ASSUMED).paper();
    assertThat(paper.write()).isEqualTo(new StrideRule(7, List.of(new Region(3, 4))));
    assertThat(paper.read()).isEqualTo(new StrideRule(1, List.of()));
  }

  @Test
  void hardDisksFillWhatIsFreeThroughNoiseAndReadWhereverTheyWrite() {
    Strides used =
        StrideRules.derive(writes(1, 3, 1.02, 0.85, 0.97, 0.4, 0.95, 0.8, 0.3), DiskProfile.ASSUMED)
            .used();
    assertThat(used.write()).isEqualTo(new StrideRule(8, List.of(new Region(6, 6))));
    assertThat(used.read()).isEqualTo(used.write());
  }

  @Test
  void disksWithNoArmKeepThePapersMargin() {
    Calibration calibration =
        StrideRules.derive(
            writes(1, 1.3, 1.0, 1.0),
            new DiskProfile(
                false, DiskProfile.ASSUMED.accessSeconds(), DiskProfile.ASSUMED.bytesPerSecond()));
    assertThat(calibration.used().write().max()).isEqualTo(3);
  }

  @Test
  void interpolatesBetweenPoints() {
    List<Point> curve =
        List.of(new Point(1, 1, 1), new Point(2, 2.05, 2.05), new Point(22, 0.05, 0.05));
    assertThat(StrideRules.derive(curve, DiskProfile.ASSUMED).paper().read().max()).isEqualTo(11);
    assertThat(StrideRules.derive(curve, DiskProfile.ASSUMED).used().read().max()).isEqualTo(14);
  }

  @Test
  void aJaggedCurveIsCutOffAtSixteenRegions() {
    double[] jagged = IntStream.range(0, 64).mapToDouble(i -> i % 2 == 1 ? 2 : 0.5).toArray();
    StrideRule rule = StrideRules.derive(writes(jagged), DiskProfile.ASSUMED).paper().write();
    assertThat(rule.excluded()).hasSize(16);
    for (int stride = 1; stride < 64; stride++) {
      assertThat(rule.fills(stride)).isEqualTo(stride % 2 == 0 && stride <= 34);
    }
  }
}
