package weft.tools.report;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.RescueStatus;
import weft.tools.text.Sizes;

/** What is said of an array that is read for a rescue. */
public final class RescueText {
  private static final int SHOWN = 20;
  private static final String LOST = "%s can be neither read nor recovered, and gives read errors";

  private RescueText() {}

  /** Its warnings, and the parts of the volume that cannot be had. */
  public static List<String> lines(RescueStatus array, boolean force) {
    List<String> lines = new ArrayList<>(array.warnings());
    list(
        lines,
        array.doubtful(),
        "The reshape may or may not have moved %s, which "
            + (force
                ? "is served by force, and may be wrong:"
                : "gives read errors unless with --force:"));
    list(
        lines,
        array.lost(),
        (array.lost().size() == RescueStatus.MAX_LOST ? "At least " : "")
            + LOST
            + (array.dirty() && !force && array.level() >= 4 && array.level() <= 6
                ? ". The array is dirty, so only --force trusts its parity:"
                : ":"));
    return lines;
  }

  /** The parts of a volume that give read errors. */
  public static List<String> lost(List<ArrayStatus.Range> ranges) {
    List<String> lines = new ArrayList<>();
    list(lines, ranges, LOST + ":");
    return lines;
  }

  private static void list(List<String> lines, List<ArrayStatus.Range> ranges, String heading) {
    if (ranges.isEmpty()) {
      return;
    }
    lines.add(
        heading.formatted(
            Sizes.format(ranges.stream().mapToLong(ArrayStatus.Range::lengthBytes).sum())));
    ranges.stream().limit(SHOWN).forEach(range -> lines.add("  " + Gauges.range(range)));
    if (ranges.size() > SHOWN) {
      lines.add(
          "  and %d more ranges. While it is served, weft status --json lists all that give errors."
              .formatted(ranges.size() - SHOWN));
    }
  }

  /** Its status, in which every range that gives read errors counts as lost. */
  public static StatusReport report(
      RescueStatus array, boolean force, StatusReport.@Nullable Server server) {
    return new StatusReport(
        array.name(),
        array.uuid().toString(),
        array.level(),
        array.chunkBytes(),
        array.sizeBytes(),
        server != null,
        array.dirty(),
        false,
        array.state(),
        StatusReport.members(array.members()),
        Stream.concat(array.lost().stream(), force ? Stream.empty() : array.doubtful().stream())
            .sorted(Comparator.comparingLong(ArrayStatus.Range::offsetBytes))
            .toList(),
        0,
        null,
        null,
        server,
        null,
        null,
        List.of());
  }
}
