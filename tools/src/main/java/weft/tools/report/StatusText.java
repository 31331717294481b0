package weft.tools.report;

import java.time.LocalDate;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Level;
import weft.raid.model.ScrubResult;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/** A status for a person: health, members, progress and what to do first, and then the rest. */
record StatusText(StatusReport array) {
  private static final int LOST_SHOWN = 20;

  String brief() {
    StatusReport.Server server = array.server();
    return array.headline()
        + "\n"
        + Text.table(
            List.of(
                List.of(
                    "UUID "
                        + array.uuid()
                        + (server == null ? "" : ", served by process " + server.pid()))))
        + members()
        + array.journalTable();
  }

  String full() {
    return Stream.of(
            array.headline() + "\n" + members(),
            array.journalTable(),
            Text.table(progress()),
            advice().stream().map(line -> Text.escape(line) + "\n").collect(Collectors.joining()),
            Text.table(facts()))
        .filter(part -> !part.isEmpty())
        .collect(Collectors.joining("\n"));
  }

  /** For a list of arrays. */
  String notes() {
    ArrayStatus.Task task = array.task();
    return Stream.of(
            task == null ? "" : task.kind() + (task.paused() ? " paused" : ""),
            array.mismatchedBlocks() > 0 ? "mismatches" : "",
            array.members().stream().anyMatch(StatusText::ails) ? "member ailing" : "",
            array.lostJournal() ? "journal lost" : "")
        .filter(note -> !note.isEmpty())
        .collect(Collectors.joining(", "));
  }

  List<String> mismatchAdvice() {
    return new MismatchText(array, named()).advice();
  }

  /** The words that name the array in a command. */
  private String named() {
    return array.serving() ? Text.quote(array.name()) : Text.quoteAll(workingPaths());
  }

  private String members() {
    boolean anyErrors = array.members().stream().anyMatch(member -> member.errors().total() > 0);
    List<List<String>> slots =
        new ArrayList<>(List.of(List.of("Slot", "State", "Member", "Read errors", "Write errors")));
    for (StatusReport.Member member : array.members()) {
      slots.add(
          List.of(
              Objects.toString(member.slot(), "-"),
              member.state(),
              Objects.toString(member.path(), "-"),
              "" + member.readErrors(),
              "" + member.writeErrors()));
    }
    return Text.table(slots.stream().map(row -> anyErrors ? row : row.subList(0, 3)).toList());
  }

  private static boolean ails(StatusReport.Member member) {
    return member.errors().ailing() && member.state().equals("active");
  }

  private List<List<String>> progress() {
    List<List<String>> rows = new ArrayList<>();
    if (array.task() != null) {
      rows.add(List.of("Task", Gauges.task(array.task())));
    }
    for (ScrubResult scrub = array.scrub(); scrub != null; scrub = scrub.previous()) {
      if (!scrub.running()) {
        rows.add(
            List.of(
                scrub.interrupted() == null ? "Last scrub" : "Scrub",
                "%d mismatched, %d repaired%s%s"
                    .formatted(
                        scrub.mismatchedBlocks(),
                        scrub.repairedBlocks(),
                        scrub.ended() == null
                            ? ""
                            : ", on " + LocalDate.ofInstant(scrub.ended(), ZoneId.systemDefault()),
                        scrub.interrupted() == null
                            ? ""
                            : "; it ended early, because " + scrub.interrupted())));
      }
    }
    array.lost().stream()
        .limit(LOST_SHOWN)
        .forEach(
            range ->
                rows.add(
                    List.of(
                        "Lost",
                        range.lengthBytes()
                            + " bytes at offset "
                            + range.offsetBytes()
                            + (array.rescued() ? "" : ", until rewritten"))));
    if (array.lost().size() > LOST_SHOWN) {
      rows.add(
          List.of("Lost", (array.lost().size() - LOST_SHOWN) + " more ranges, which --json lists"));
    }
    ArrayStatus.Activity activity = array.activity();
    if (activity != null && activity.deferredBytes() > 0) {
      rows.add(
          List.of(
              "Deferred",
              Sizes.format(activity.deferredBytes())
                  + " of writes wait for unreadable rows: add a missing member, or overwrite what is lost"));
    }
    if (activity != null && activity.full()) {
      rows.add(
          List.of(
              "No space",
              "a member's file system is full, so writes are refused: free some there, or run fstrim"));
    }
    return rows;
  }

  private List<String> advice() {
    List<String> lines = new ArrayList<>();
    ArrayStatus.Task task = array.task();
    String named = named();
    if (array.rescued()) {
      return List.of("It is only read, for a rescue. Copy the data out.");
    }
    if (array.state().equals("failed")) {
      return List.of(
          array.serving()
              ? "Too few members work. Bring the last one back. If the array does not go on then, stop the server and serve again."
              : "Too few members are here. Name them all, or bring back the last one that was lost.");
    }
    if (array.state().equals("degraded")
        && (task == null || task.kind().equals("scrub") || task.kind().equals("grow"))) {
      lines.add("To heal it: weft add --new NEW_DISK " + named);
      if (array.level() == 1 && activeMembers() == 2) {
        lines.add("Or, to keep it as a mirror of two: weft grow --raid-devices 2 " + named);
      }
    }
    if (task != null && task.paused()) {
      lines.add(
          "The %s is paused. To go on: weft tune --background-rate max %s"
              .formatted(noun(task), named));
    } else if (task != null && !array.serving()) {
      lines.add("The %s goes on when the array is served.".formatted(noun(task)));
    }
    lines.addAll(mismatchAdvice());

    array.members().stream()
        .filter(StatusText::ails)
        .forEach(
            member ->
                lines.add(
                    "%s is ailing. Check its cable, or move off it: weft replace --old %d --new NEW_DISK %s"
                        .formatted(member.path(), member.slot(), named)));
    lines.addAll(new JournalText(array).advice(named));
    lines.addAll(array.journalWarnings());
    return lines;
  }

  private List<String> workingPaths() {
    return Stream.concat(
            array.members().stream()
                .filter(one -> !Set.of("stale", "failed").contains(one.state()))
                .map(StatusReport.Member::path),
            array.journals().stream()
                .filter(StatusReport.Journal::active)
                .map(StatusReport.Journal::path))
        .filter(Objects::nonNull)
        .toList();
  }

  private List<List<String>> facts() {
    List<List<String>> facts = new ArrayList<>();
    facts.add(List.of("UUID", array.uuid()));
    facts.add(List.of("Served", array.server() == null ? "no" : describe(array.server())));
    facts.add(List.of("Dirty", array.dirty() ? "yes" : "no"));
    if (array.rescued()) {
      return facts;
    }
    facts.add(List.of("Protected", protection()));
    facts.add(
        List.of(
            "Calibration", array.calibration() == null ? "none" : array.calibration().summary()));
    ArrayStatus.Activity activity = array.activity();
    if (activity != null) {
      facts.add(amounts("Cache", activity.cacheBytes(), "in all", activity.dirtyBytes(), "dirty"));
      facts.add(
          amounts("Traffic", activity.readBytes(), "read", activity.writtenBytes(), "written"));
      facts.add(
          List.of(
              "Transform",
              activity.requestsSaved()
                  + " requests saved, "
                  + Sizes.format(activity.filledBytes())
                  + " filled"));
      facts.add(List.of("Prefetch", StatusReport.prefetch(activity)));
      if (activity.hints() > 0 || activity.stageReadBytes() > 0) {
        facts.add(
            List.of(
                "Hints",
                activity.hints()
                    + " waiting; "
                    + Sizes.format(activity.stageReadBytes())
                    + " read from the stage"));
      }
    }
    return facts;
  }

  private long activeMembers() {
    return array.members().stream().filter(member -> member.state().equals("active")).count();
  }

  private String protection() {
    if (array.level() == 0 || array.state().equals("failed")) {
      return "no: there is no redundancy";
    }
    if (array.state().equals("degraded")) {

      long slots = array.slots();
      return Level.of(array.level()).orElseThrow().parities(array.slots()) == 2
              && activeMembers() == slots - 1
          ? "partly: it can lose only one more member"
          : "no: the loss of one more member would fail the array";
    }
    return array.crashProtected()
        ? "yes: a power cut opens no write hole"
            + (new JournalText(array).active() == 1 ? ", unless the journal is lost with it" : "")
        : "no: a power cut together with a lost member can lose data";
  }

  private static String describe(StatusReport.Server server) {
    return (server.device() == null ? "" : server.device() + ", ")
        + server.uri()
        + (server.readOnly() ? ", read-only" : "")
        + (", process " + server.pid() + ", " + server.connections())
        + (server.connections() == 1 ? " connection" : " connections");
  }

  private static List<String> amounts(String label, long one, String is, long other, String are) {
    return List.of(label, Sizes.format(one) + " " + is + ", " + Sizes.format(other) + " " + are);
  }

  private static String noun(ArrayStatus.Task task) {
    return task.kind().equals("grow") ? "growth" : task.kind();
  }
}
