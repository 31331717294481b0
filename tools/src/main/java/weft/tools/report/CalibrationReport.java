package weft.tools.report;

import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;
import weft.tools.text.Table;

/**
 * A calibration as commands show it. The component names are JSON keys.
 *
 * @param readStrideMax the S_max that the array runs with, in blocks
 * @param paperReadStrideMax S_max at the paper's threshold
 */
public record CalibrationReport(
    int readStrideMax,
    int writeStrideMax,
    List<StrideRule.Region> readExcluded,
    List<StrideRule.Region> writeExcluded,
    int paperReadStrideMax,
    int paperWriteStrideMax,
    List<Calibration.Point> curve,
    DiskProfile profile) {
  private static final int BAR_COLUMNS = 24;
  private static final int MAX_ROWS = 16;

  public static CalibrationReport of(Calibration calibration) {
    Strides used = calibration.used();
    return new CalibrationReport(
        used.read().max(),
        used.write().max(),
        used.read().excluded(),
        used.write().excluded(),
        calibration.paper().read().max(),
        calibration.paper().write().max(),
        calibration.curve(),
        calibration.profile());
  }

  static @Nullable CalibrationReport ofNullable(@Nullable Calibration calibration) {
    return calibration == null ? null : of(calibration);
  }

  String summary() {
    return "S_max " + readStrideMax + " blocks for reads, " + writeStrideMax + " for writes";
  }

  /** Both curves side by side, and the rules drawn from them. */
  public String chart() {
    int count = Math.min(curve.size(), MAX_ROWS);
    List<Calibration.Point> shown =
        IntStream.range(0, count)
            .mapToObj(row -> curve.get(row * (curve.size() - 1) / Math.max(1, count - 1)))
            .toList();
    double top = shown.stream().mapToDouble(p -> Math.max(p.read(), p.write())).max().orElse(1);
    Table table = new Table().row("stride", "read", "write");
    for (Calibration.Point point : shown) {
      String stride = String.format(Locale.ROOT, "%6d", point.stride());
      table.row(stride, bar(point.read(), top), bar(point.write(), top));
    }
    return "Time to cross a range by strides of 4 KiB blocks (1.00 = transferring all of it):\n"
        + table
        + rule("Reads", readStrideMax, readExcluded, paperReadStrideMax)
        + rule("Writes", writeStrideMax, writeExcluded, paperWriteStrideMax);
  }

  private static String bar(double value, double top) {
    int columns = (int) Math.round(BAR_COLUMNS * value / top);
    return String.format(Locale.ROOT, "%5.2f %s", value, "#".repeat(Math.max(0, columns)));
  }

  private static String rule(
      String direction, int max, List<StrideRule.Region> excluded, int paper) {
    String except =
        excluded.stream()
            .map(r -> r.first() == r.last() ? "" + r.first() : r.first() + "-" + r.last())
            .collect(Collectors.joining(", "));
    return direction
        + (max <= 2 ? " fill no gaps" : " fill the gaps of strides below " + max)
        + (except.isEmpty() ? "" : ", except " + except)
        + " (S_max by the paper's rule: "
        + paper
        + ").\n";
  }
}
