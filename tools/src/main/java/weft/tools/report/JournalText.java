package weft.tools.report;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/** What a person is told of an array's journals. */
record JournalText(StatusReport array) {
  /** Empty if there are none. */
  String table() {
    List<List<String>> rows = new ArrayList<>(List.of(List.of("Journal", "State", "Used")));
    for (StatusReport.Journal journal : array.journals()) {
      rows.add(List.of(name(journal), journal.state(), use(journal)));
    }
    return rows.size() == 1 ? "" : Text.table(rows);
  }

  /** A row for each, for a frame of {@code --watch}. */
  List<List<String>> gauges() {
    return array.journals().stream()
        .map(
            journal ->
                List.of(
                    "Journal",
                    journal.active()
                        ? Gauges.bar(share(journal), 30, 0.5) + " " + use(journal)
                        : journal.state()))
        .toList();
  }

  /** What the owner should know about the journals that work. */
  List<String> warnings() {
    List<String> lines = new ArrayList<>();
    if (active() == 1) {
      lines.add(
          "There is one journal, so a power cut together with its loss costs flushed data. A second prevents that.");
    }
    array.journals().stream()
        .filter(journal -> journal.active() && journal.seeks())
        .forEach(
            journal ->
                lines.add(
                    "The journal %s answers like a hard disk, so it may make the array slower. A journal belongs on flash."
                        .formatted(name(journal))));
    return lines;
  }

  /** What to do about those that do not. {@code named} stands for the array in a command. */
  List<String> advice(String named) {
    List<String> lines = new ArrayList<>();
    for (StatusReport.Journal journal : array.journals()) {
      if (journal.state().equals("missing") && !array.serving()) {
        lines.add(
            "The journal %s is not here. Name it among the members: after a crash, the array needs a journal to start."
                .formatted(journal.uuid()));
      } else if (journal.lost()) {
        lines.add(
            "The journal %s is not used. To forget it, before you add another: weft journal --remove %s %s"
                .formatted(name(journal), journal.uuid(), named));
      }
    }
    return lines;
  }

  long active() {
    return array.journals().stream().filter(StatusReport.Journal::active).count();
  }

  private static String name(StatusReport.Journal journal) {
    return Objects.requireNonNullElse(journal.path(), journal.uuid());
  }

  private static String use(StatusReport.Journal journal) {
    return journal.capacityBytes() == 0
        ? "-"
        : "%s of %s (%d %%)"
            .formatted(
                Sizes.format(journal.usedBytes()),
                Sizes.format(journal.capacityBytes()),
                Math.round(100 * share(journal)));
  }

  private static double share(StatusReport.Journal journal) {
    return (double) journal.usedBytes() / Math.max(1, journal.capacityBytes());
  }
}
