package weft.tools.members;

import java.io.IOException;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.StringJoiner;
import java.util.UUID;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.Raid;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/** The members that some disks hold, by array. */
public final class Findings {
  /** A member, and the path of the disk that it lies on. */
  record Found(Location disk, BlockDevice device, MemberReport report) {}

  /** A journal knows nothing of events, so any member comes before it. */
  static final Comparator<MemberReport> FRESHNESS =
      Comparator.comparing((MemberReport one) -> !one.isJournal())
          .thenComparingLong(MemberReport::events);

  private final Loop loop;
  private final Map<UUID, List<Found>> arrays = new LinkedHashMap<>();

  public Findings(Loop loop) {
    this.loop = loop;
  }

  public void add(Location disk, BlockDevice device, MemberReport report) {
    arrays
        .computeIfAbsent(report.uuid(), first -> new ArrayList<>())
        .add(new Found(disk, device, report));
  }

  /** The members of the one array that is meant. */
  List<Found> choose(@Nullable String word) throws IOException {
    List<List<Found>> meant =
        arrays.values().stream()
            .filter(
                members ->
                    word == null
                        || ArrayName.matches(
                            members.get(0).report.name(),
                            members.get(0).report.uuid().toString(),
                            word))
            .toList();
    if (meant.size() == 1) {
      return meant.get(0);
    }
    StringJoiner list = new StringJoiner("; ");
    arrays.forEach(
        (uuid, members) ->
            list.add(
                "%s (RAID-%d, %s) on %s"
                    .formatted(
                        members.get(0).report.name(),
                        members.get(0).report.level(),
                        uuid,
                        members.stream()
                            .map(one -> one.device.name())
                            .collect(Collectors.joining(", ")))));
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

  /** For each array: who is active, who is stale, what is missing, and what to run next. */
  public String story() throws IOException {
    StringBuilder story = new StringBuilder();
    for (List<Found> members : arrays.values()) {
      MemberReport first = members.get(0).report;
      story.append(
          "\nArray %s, RAID-%d of %d, UUID %s\n"
              .formatted(
                  Text.escape(first.name()), first.level(), first.raidDisks(), first.uuid()));
      try {
        story.append(table(members)).append(next(members));
      } catch (RaidException refusal) {
        story.append("  ").append(Text.escape(Text.reason(refusal))).append('\n');
      }
    }
    return story.toString();
  }

  private String table(List<Found> members) throws IOException {
    ArrayStatus status = Raid.status(loop, members.stream().map(Found::device).toList());
    MemberReport freshest = members.stream().map(Found::report).max(FRESHNESS).orElseThrow();
    List<List<String>> rows = new ArrayList<>();
    for (MemberStatus member : status.members()) {
      String state = member.state().name().toLowerCase(Locale.ROOT);
      String lag =
          members.stream()
              .map(Found::report)
              .filter(
                  own ->
                      own.path().equals(member.path())
                          && own.events() < freshest.events()
                          && member.state() != MemberStatus.State.SPARE)
              .map(
                  own ->
                      "%d events behind, last written %s"
                          .formatted(
                              freshest.events() - own.events(),
                              own.updated().truncatedTo(ChronoUnit.SECONDS)))
              .findFirst()
              .orElse("");
      rows.add(
          List.of(
              member.slot() == null ? "-" : "slot " + member.slot(),
              state,
              Objects.toString(member.path(), ""),
              lag));
    }
    for (JournalStatus journal : status.journals()) {
      rows.add(
          List.of(
              "journal",
              journal.state().name().toLowerCase(Locale.ROOT),
              Objects.requireNonNullElse(journal.path(), journal.uuid().toString()),
              journal.capacityBytes() == 0
                  ? ""
                  : Sizes.format(journal.usedBytes())
                      + " of "
                      + Sizes.format(journal.capacityBytes())
                      + " used"));
    }
    return Text.table(rows)
        + "  It is %s and %s, and holds %s.\n"
            .formatted(
                status.state().name().toLowerCase(Locale.ROOT),
                status.dirty() ? "dirty" : "clean",
                Sizes.format(status.sizeBytes()));
  }

  /** The mildest options with which it starts. */
  private String next(List<Found> members) throws IOException {
    List<BlockDevice> devices = members.stream().map(Found::device).toList();
    String obstacle = "";
    for (String flags : List.of("", " --force", " --force --discard-log")) {
      try {
        Raid.checkOpen(
            loop,
            new OpenOptions()
                .readOnly(true)
                .force(!flags.isEmpty())
                .discardLog(flags.contains("log")),
            devices);
        String choice = arrays.size() > 1 ? " --array " + members.get(0).report.uuid() : "";
        return (flags.isEmpty()
                ? ""
                : "  It starts only by force, and some data may then be wrong.\n")
            + Text.escape(
                "  Next: weft serve --read-only"
                    + flags
                    + choice
                    + " "
                    + Text.quoteAll(members.stream().map(Found::disk).distinct().toList()))
            + "\n";
      } catch (RaidException refusal) {
        obstacle = obstacle.isEmpty() ? Text.reason(refusal) : obstacle;
      }
    }
    return "  " + Text.escape(obstacle) + "\n";
  }
}
