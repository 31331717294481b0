package weft.raid.write;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.model.OpenOptions;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;
import weft.raid.rows.plan.RxwMatrix;

class StridePolicyTest {
  private static final Strides PAPER = strides(4);
  private static final Strides USED = strides(40);

  private static Strides strides(int max) {
    return new Strides(new StrideRule(max, List.of()), new StrideRule(max, List.of()));
  }

  @Test
  void onDisksThatSeekOnlyThePapersRuleIsTheSameForEveryBatch() {
    Calibration measured =
        new Calibration(
            List.of(),
            PAPER,
            USED,
            new DiskProfile(
                true,
                List.of(new DiskProfile.Sample(0, 1)),
                List.of(new DiskProfile.Sample(0, 1))));
    StridePolicy paper = StridePolicy.of(new OpenOptions().paperStrides(), measured);
    StridePolicy usual = StridePolicy.of(new OpenOptions(), measured);
    assertThat(List.of(paper.at(0), paper.at(1))).containsOnly(new RxwMatrix.Rules(PAPER));
    assertThat(usual.at(0).strides().write().max()).isBetween(5, 39);
    assertThat(usual.at(1).strides().write().max()).isGreaterThan(40);
  }
}
