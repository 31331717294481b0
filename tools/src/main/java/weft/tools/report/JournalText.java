package weft.tools.report;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import weft.raid.model.JournalStatus;
import weft.raid.model.JournalStatus.State;
import weft.tools.text.Sizes;
import weft.tools.text.Table;

/** What a person is told of an array's journals. */
public record JournalText(StatusReport array) {
  /** Empty if there are none. */
  public String table() {
    Table table = new Table().row("Journal", "State", "Used");
    array.journals().forEach(journal -> table.row(name(journal), journal.state(), use(journal)));
    return array.journals().isEmpty() ? "" : table.toString();
  }

  /** Adds a row for each to a frame of {@code --watch}. */
  void addGauges(Table frame) {
    for (JournalStatus journal : array.journals()) {
      String gauge = Gauges.bar(share(journal), 30, 0.5) + " " + use(journal);
      frame.row("Journal", journal.state() == State.ACTIVE ? gauge : journal.state());
    }
  }

  /** What the owner should know about the journals that work. */
  public List<String> warnings() {
    List<String> lines = new ArrayList<>();
    if (active().size() == 1) {
      lines.add(
          "There is one journal, so a power cut together with its loss costs flushed data. A second prevents that.");
    }
    active().stream()
        .filter(JournalStatus::seeks)
        .forEach(
            journal ->
                lines.add(
                    "The journal %s answers like a hard disk, so it may make the array slower. A journal belongs on flash."
                        .formatted(name(journal))));
    return lines;
  }

  /**
   * What to do about journals that are failed or missing. {@code named} stands for the array in a
   * command.
   */
  List<String> advice(String named) {
    List<String> lines = new ArrayList<>();
    for (JournalStatus journal : array.journals()) {
      if (journal.state() == State.MISSING && !array.serving()) {
        lines.add(
            "The journal %s is not here. Name it among the members: after a crash, the array needs a journal to start."
                .formatted(journal.uuid()));
      } else if (journal.state() == State.FAILED || journal.state() == State.MISSING) {
        lines.add(
            "The journal %s is not used. To forget it, before you add another: weft journal --remove %s %s"
                .formatted(name(journal), journal.uuid(), named));
      }
    }
    return lines;
  }

  List<JournalStatus> active() {
    return array.journals().stream().filter(journal -> journal.state() == State.ACTIVE).toList();
  }

  private static String name(JournalStatus journal) {
    return Objects.toString(journal.path(), journal.uuid().toString());
  }

  private static String use(JournalStatus journal) {
    return journal.capacityBytes() == 0
        ? "-"
        : "%s of %s (%d %%)"
            .formatted(
                Sizes.format(journal.usedBytes()),
                Sizes.format(journal.capacityBytes()),
                Math.round(100 * share(journal)));
  }

  private static double share(JournalStatus journal) {
    return (double) journal.usedBytes() / Math.max(1, journal.capacityBytes());
  }
}
