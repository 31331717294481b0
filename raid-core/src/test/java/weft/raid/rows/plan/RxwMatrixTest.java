package weft.raid.rows.plan;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;

/** The worked example of the MSC-CT paper: its matrix Z, on five members with parity last. */
class RxwMatrixTest {
  private static final String[] Z = {"DEEE", "ECED", "EEEE", "DDDD", "DCDD", "EDEE", "DEEE"};

  private static long mask(String row, char state) {
    return IntStream.range(0, row.length())
        .filter(i -> row.charAt(i) == state)
        .map(i -> 1 << i)
        .sum();
  }

  private static Row row(String states) {
    long parity = 1L << states.length();
    return new Row(
        parity - 1, parity, parity, mask(states, 'D'), mask(states, 'C'), 0, 0, 0, parity);
  }

  private static RxwMatrix matrix(StrideRule rule, String... rows) {
    return new RxwMatrix(
        LongStream.range(0, rows.length).toArray(),
        5,
        i -> row(rows[i]),
        new RxwMatrix.Rules(new Strides(rule, rule)));
  }

  @Test
  void withoutTheTransformsItTakesSixReadsAndTenWrites() {
    RxwMatrix matrix = matrix(new StrideRule(1, List.of()), Z);
    assertThat(matrix.runs(matrix::reads, 256)).hasSize(6);
    assertThat(matrix.runs(matrix::writes, 256)).hasSize(10);
  }

  @Test
  void withThemItTakesFourReadsAndSixWrites() {
    RxwMatrix matrix = matrix(new StrideRule(64, List.of()), Z);
    assertThat(matrix.runs(matrix::reads, 256)).hasSize(4);
    assertThat(matrix.runs(matrix::writes, 256)).hasSize(6);
    assertThat(matrix.writes(2) >> 3 & 1).as("the empty block that nothing reads").isZero();
  }

  @ParameterizedTest
  @CsvSource({"3, 0, 4", "4, 0, 2", "9, 3, 4", "9, 4, 2"})
  void onlyStridesBelowTheMaximumAndNotExcludedAreFilled(int max, int excluded, int writes) {
    StrideRule rule = new StrideRule(max, List.of(new StrideRule.Region(excluded, excluded)));
    RxwMatrix matrix = matrix(rule, "DEEE", "EEEE", "EEEE", "DEEE");
    assertThat(matrix.runs(matrix::writes, 256)).hasSize(writes);
  }

  @Test
  void readModifyWriteIsChosenByThePapersRule() {
    for (int members = 3; members <= 12; members++) {
      for (int dirty = 1; dirty < members; dirty++) {
        for (int clean = 0; dirty + clean < members; clean++) {
          String states =
              "D".repeat(dirty) + "C".repeat(clean) + "E".repeat(members - 1 - dirty - clean);
          assertThat(RowPlan.of(row(states)).update() == RowPlan.Update.READ_MODIFY_WRITE)
              .as(states)
              .isEqualTo(members - clean > 2 * (1 + dirty));
        }
      }
    }
  }
}
