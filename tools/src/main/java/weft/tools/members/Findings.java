package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.console.Context;
import weft.tools.report.ShapeText;

/** The members that some disks hold, by array. */
public final class Findings {
  /**
   * A member, and the path of the disk that it lies on.
   *
   * @param wiped whether the report is from the copy of its superblock
   */
  record Found(Location disk, BlockDevice device, MemberReport report, boolean wiped) {}

  /** The report with the most events. A journal has none, so it is chosen only if it is alone. */
  static MemberReport freshest(Stream<MemberReport> reports) {
    return reports
        .max(
            Comparator.comparing((MemberReport one) -> !one.isJournal())
                .thenComparingLong(MemberReport::events))
        .orElseThrow();
  }

  private final Loop loop;
  private final Map<UUID, List<Found>> arrays = new LinkedHashMap<>();

  public Findings(Loop loop) {
    this.loop = loop;
  }

  public void add(Location disk, BlockDevice device, MemberReport report, boolean wiped) {
    arrays
        .computeIfAbsent(report.uuid(), first -> new ArrayList<>())
        .add(new Found(disk, device, report, wiped));
  }

  /** The members of the one array that is meant. */
  List<Found> choose(@Nullable String word) throws IOException {
    List<List<Found>> meant =
        arrays.values().stream()
            .filter(members -> word == null || ArrayName.matches(members.get(0).report, word))
            .toList();
    if (meant.size() == 1) {
      return meant.get(0);
    }
    StringJoiner list = new StringJoiner("; ");
    for (List<Found> members : arrays.values()) {
      MemberReport first = members.get(0).report;
      String level = ShapeText.level(first.level());
      String names =
          members.stream().map(one -> one.device.name()).collect(Collectors.joining(", "));
      list.add("%s (%s, %s) on %s".formatted(first.name(), level, first.uuid(), names));
    }
    throw new RaidException(
        "%s: %s. Nothing was written. Name the members of one array, or choose one with --array NAME or UUID."
            .formatted(
                meant.isEmpty()
                    ? "There is no array '" + word + "' among these"
                    : "These belong to different arrays",
                list),
        arrays.values().stream().flatMap(List::stream).map(Found::report).toList());
  }

  boolean isEmpty() {
    return arrays.isEmpty();
  }

  boolean holds(Location disk) {
    return arrays.values().stream().flatMap(List::stream).anyMatch(one -> one.disk.equals(disk));
  }

  /** For each array: who is active, who is stale, what is missing, and how to read it. */
  public String story(Context context, ImageMaps maps) throws IOException {
    // A NAS has small arrays for its own system. The largest has the data, so its advice comes
    // last.
    List<List<Found>> bySize =
        arrays.values().stream()
            .sorted(
                Comparator.comparingLong(
                    members -> members.stream().mapToLong(one -> one.report.dataBytes()).sum()))
            .toList();
    StringBuilder story = new StringBuilder();
    for (int index = 0; index < bySize.size(); index++) {
      story.append(
          new ArrayStory(context, loop, bySize.get(index), maps, bySize.size() > 1)
              .tell(index == bySize.size() - 1));
    }
    return story.toString();
  }
}
