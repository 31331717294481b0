package weft.tools.report;

import java.time.LocalDate;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.raid.model.ArrayStatus;
import weft.raid.model.ArrayStatus.State;
import weft.raid.model.ArrayStatus.Task.Kind;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;
import weft.tools.text.Sizes;
import weft.tools.text.Table;
import weft.tools.text.Text;

/** A status for a person: health, members, progress and what to do first, and then the rest. */
public record StatusText(StatusReport array) {
  private static final int LOST_SHOWN = 20;

  /** The array and its members. */
  public String brief() {
    String served = array.server() == null ? "" : ", served by process " + array.server().pid();
    Table uuid = new Table().row("UUID " + array.uuid() + served);
    return array.headline() + "\n" + uuid + members() + new JournalText(array).table();
  }

  public String full() {
    return Stream.of(
            array.headline() + "\n" + members(),
            new JournalText(array).table(),
            progress().toString(),
            advice().stream().map(line -> Text.escape(line) + "\n").collect(Collectors.joining()),
            facts().toString())
        .filter(part -> !part.isEmpty())
        .collect(Collectors.joining("\n"));
  }

  /** One line for each array. */
  public static String list(List<StatusReport> arrays) {
    Table table = new Table().row("Name", "Level", "Size", "State", "Address", "UUID", "Notes");
    for (StatusReport array : arrays) {
      StatusReport.Server by = array.server();
      String address = by == null ? null : Objects.requireNonNullElse(by.device(), by.uri());
      String level = ShapeText.level(array.level());
      String size = Sizes.format(array.sizeBytes());
      String notes = new StatusText(array).notes();
      table.row(array.name(), level, size, array.state(), address, array.uuid(), notes);
    }
    return table.toString();
  }

  private String notes() {
    ArrayStatus.Task task = array.task();
    return Stream.of(
            task == null ? "" : task.kind() + (task.paused() ? " paused" : ""),
            array.mismatchedBlocks() > 0 ? "mismatches" : "",
            array.members().stream().anyMatch(StatusText::ails) ? "member ailing" : "",
            array.lostJournal() ? "journal lost" : "")
        .filter(note -> !note.isEmpty())
        .collect(Collectors.joining(", "));
  }

  /** Lines on what to do about its mismatches, if it has any. */
  public List<String> mismatchAdvice() {
    return new MismatchText(array, named()).advice();
  }

  /** The words that name the array in a command. */
  private String named() {
    return array.serving() ? Text.quote(array.name()) : Text.quoteAll(workingPaths());
  }

  private Table members() {
    int columns = array.members().stream().anyMatch(one -> one.errors().total() > 0) ? 5 : 3;
    Object[] headings = {"Slot", "State", "Member", "Read errors", "Write errors"};
    Table table = new Table().row(Arrays.copyOf(headings, columns));
    for (StatusReport.Member one : array.members()) {
      Object[] cells = {one.slot(), one.state(), one.path(), one.readErrors(), one.writeErrors()};
      table.row(Arrays.copyOf(cells, columns));
    }
    return table;
  }

  private static boolean ails(StatusReport.Member member) {
    return member.errors().ailing() && member.state() == MemberStatus.State.ACTIVE;
  }

  private Table progress() {
    Table table = new Table();
    if (array.task() != null) {
      table.row("Task", Gauges.task(array.task()));
    }
    for (ScrubResult scrub = array.scrub(); scrub != null; scrub = scrub.previous()) {
      if (!scrub.running()) {
        table.row(scrub.interrupted() == null ? "Last scrub" : "Scrub", describe(scrub));
      }
    }
    String until = array.rescued() ? "" : ", until rewritten";
    array.lost().stream()
        .limit(LOST_SHOWN)
        .forEach(range -> table.row("Lost", Gauges.range(range) + until));
    if (array.lost().size() > LOST_SHOWN) {
      table.row("Lost", (array.lost().size() - LOST_SHOWN) + " more ranges, which --json lists");
    }
    ArrayStatus.Activity activity = array.activity();
    if (activity != null && activity.deferredBytes() > 0) {
      table.row(
          "Deferred",
          Sizes.format(activity.deferredBytes())
              + " of writes wait for unreadable rows: add a missing member, or overwrite what is lost");
    }
    if (activity != null && activity.full()) {
      table.row(
          "No space",
          "a member's file system is full, so writes are refused: free some there, or run fstrim");
    }
    return table;
  }

  private List<String> advice() {
    List<String> lines = new ArrayList<>();
    ArrayStatus.Task task = array.task();
    String named = named();
    if (array.rescued()) {
      return List.of("It is only read, for a rescue. Copy the data out.");
    }
    if (array.state() == State.FAILED) {
      return List.of(
          array.serving()
              ? "Too few members work. Bring the last one back. If the array does not go on then, stop the server and serve again."
              : "Too few members are here. Name them all, or bring back the last one that was lost.");
    }
    if (array.state() == State.DEGRADED
        && (task == null || task.kind() == Kind.SCRUB || task.kind() == Kind.GROW)) {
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
    lines.addAll(new JournalText(array).warnings());
    return lines;
  }

  private List<String> workingPaths() {
    return Stream.concat(
            array.members().stream()
                .filter(one -> !one.state().isDropped())
                .map(StatusReport.Member::path),
            new JournalText(array).active().stream().map(JournalStatus::path))
        .filter(Objects::nonNull)
        .toList();
  }

  private Table facts() {
    Table facts = new Table().row("UUID", array.uuid());
    facts.row("Served", array.server() == null ? "no" : describe(array.server()));
    facts.row("Dirty", array.dirty() ? "yes" : "no");
    if (array.rescued()) {
      return facts;
    }
    facts.row("Protected", protection());
    facts.row("Calibration", array.calibration() == null ? "none" : array.calibration().summary());
    ArrayStatus.Activity activity = array.activity();
    if (activity != null) {
      facts.row("Cache", amounts(activity.cacheBytes(), "in all", activity.dirtyBytes(), "dirty"));
      facts.row(
          "Traffic", amounts(activity.readBytes(), "read", activity.writtenBytes(), "written"));
      Gauges.addPolicies(facts, activity);
      if (activity.hints() > 0 || activity.stageReadBytes() > 0) {
        String staged = Sizes.format(activity.stageReadBytes());
        facts.row("Hints", activity.hints() + " waiting; " + staged + " read from the stage");
      }
    }
    return facts;
  }

  private long activeMembers() {
    return array.members().stream()
        .filter(member -> member.state() == MemberStatus.State.ACTIVE)
        .count();
  }

  private String protection() {
    if (array.level() == 0 || array.state() == State.FAILED) {
      return "no: there is no redundancy";
    }
    if (array.state() == State.DEGRADED) {

      return array.slots() - array.dataSlots() == 2 && activeMembers() == array.slots() - 1
          ? "partly: it can lose only one more member"
          : "no: the loss of one more member would fail the array";
    }
    return array.crashProtected()
        ? "yes: a power cut opens no write hole"
            + (new JournalText(array).active().size() == 1
                ? ", unless the journal is lost with it"
                : "")
        : "no: a power cut together with a lost member can lose data";
  }

  private static String describe(StatusReport.Server server) {
    return (server.device() == null ? "" : server.device() + ", ")
        + server.uri()
        + (server.readOnly() ? ", read-only" : "")
        + (", process " + server.pid() + ", " + server.connections())
        + (server.connections() == 1 ? " connection" : " connections");
  }

  private static String describe(ScrubResult scrub) {
    ZoneId zone = ZoneId.systemDefault();
    return "%d mismatched, %d repaired".formatted(scrub.mismatchedBlocks(), scrub.repairedBlocks())
        + (scrub.ended() == null ? "" : ", on " + LocalDate.ofInstant(scrub.ended(), zone))
        + (scrub.interrupted() == null ? "" : "; it ended early, because " + scrub.interrupted());
  }

  private static String amounts(long one, String is, long other, String are) {
    return Sizes.format(one) + " " + is + ", " + Sizes.format(other) + " " + are;
  }

  private static String noun(ArrayStatus.Task task) {
    return task.kind() == Kind.GROW ? "growth" : task.kind().toString();
  }
}
