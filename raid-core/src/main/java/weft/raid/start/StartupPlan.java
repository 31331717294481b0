package weft.raid.start;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Election;
import weft.raid.assembly.Survey;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Condition;
import weft.raid.md.format.Feature;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * Decides how an array starts: with which members, and whether from its log. It writes nothing.
 *
 * @param log null unless a log is in force
 */
record StartupPlan(Assembly assembly, @Nullable LogContents log) {
  private static final String INCOMPLETE =
      "The log is incomplete, and the other members cannot make up for it.";
  private static final String DISCARD =
      "To start without what cannot be replayed, add --discard-log. That loses the flushed writes that only it"
          + " held, so try it with --read-only first, and check the file system.";

  static StartupPlan of(Loop loop, Survey offered, OpenOptions options) throws IOException {
    Election election = Election.of(offered, options);
    Survey survey = election.survey();
    Assembly assembly = new Assembly(election);
    assembly.seat(options.force(), options.readOnly());
    StartupPlan plan = examine(loop, survey, assembly, options);
    plan.assembly.checkParity(options.force());
    plan.assembly.readRecords();
    return plan;
  }

  private static StartupPlan examine(
      Loop loop, Survey survey, Assembly assembly, OpenOptions options) throws IOException {
    LogHeader header = assembly.log();
    if (header == null) {
      return withoutLog(survey, assembly, options, whyNotInForce(loop, assembly));
    }
    Map<Candidate, String> damaged = new LinkedHashMap<>();
    List<Candidate> sound = new ArrayList<>();
    for (Candidate member :
        Stream.concat(assembly.current().stream(), assembly.displaced().stream()).toList()) {
      // Any member's header can stand in for one that is unreadable.
      if (member.header() != null || member.headerState() == Condition.UNREADABLE) {
        sound.add(member);
      } else {
        damaged.put(member, member.headerState().toString());
      }
    }
    LogContents log = new LogContents(loop, assembly, sound, header);
    if (header.epoch() == 0) {
      return new StartupPlan(assembly, log); // It was being closed, and holds nothing.
    }
    log.damaged.forEach(member -> damaged.put(member, "missing a record"));
    for (Candidate member : sound) {
      LogHeader own = member.header();
      if (member.limited().silent()) {
        damaged.put(member, "not answering");
      } else if (own != null
          && own.generation() > 0
          && own.stamp() != header.stamp()
          && (log.hasRecords() || !header.regions().isEmpty())) {
        damaged.put(
            member, "from another time"); // Every member got the header before the first write.
      }
    }
    if (damaged.keySet().stream().anyMatch(one -> one.headerState() == Condition.NEWER)) {
      return withoutLog(survey, assembly, options, describe(damaged) + INCOMPLETE);
    }
    checkJournal(survey, assembly, options, log.journal);
    if (log.gap
        || !assembly.canLose(
            Stream.concat(damaged.keySet().stream(), log.lackingShares.stream()).toList())) {
      log.unreadable.forEach(member -> damaged.putIfAbsent(member, "partly unreadable"));
      String loss = describe(damaged) + INCOMPLETE;
      if (!acceptsLoss(options)) {
        throw survey.refusal(loss, "Name every member that you have. " + DISCARD);
      }
      assembly.noteIncompleteLog();
      assembly
          .warnings()
          .add(
              loss
                  + " What is left of it is replayed, but flushed writes may be lost. Check the file system.");
      return new StartupPlan(assembly, log);
    }
    if (!damaged.isEmpty()) {
      StartupPlan without =
          of(
              loop,
              survey.without(
                  damaged.keySet(),
                  describe(damaged) + "It is left out; bring it back with weft add."),
              options);
      without.assembly.doubtAbsent();
      return without;
    }
    if (!assembly.canLose(List.copyOf(log.unreadable))) {
      log.unreadable.forEach(
          member ->
              assembly
                  .warnings()
                  .add(
                      "The log of %s has bad sectors. No record is known to be missing, but if they covered all of the very last one, that is lost."
                          .formatted(member.name())));
    }
    return new StartupPlan(assembly, log);
  }

  private static void checkJournal(
      Survey survey, Assembly assembly, OpenOptions options, @Nullable JournalContents journal)
      throws RaidException {
    String loss = journal == null ? null : journal.loss();
    if (loss == null) {
      return;
    }
    if (!acceptsLoss(options)) {
      throw survey.refusal(loss, "Name the journals among the members. " + DISCARD);
    }
    assembly.noteIncompleteLog();
    assembly
        .warnings()
        .add(loss + " Going on, so flushed writes may be lost. Check the file system.");
  }

  private static boolean acceptsLoss(OpenOptions options) {
    return options.discardLog() || (options.readOnly() && options.force());
  }

  /** A log that weft itself has left behind was cut while it opened, and holds nothing. */
  private static boolean holdsWrites(LogContents left, List<Candidate> members) {
    return left.hasRecords()
        || (left.journal != null
            && left.journal.loss() != null
            && members.stream().anyMatch(one -> one.superblock().stamp() == 0));
  }

  /** Why a log that was left behind cannot be replayed, or null if there is none. */
  private static @Nullable String whyNotInForce(Loop loop, Assembly assembly) throws IOException {
    List<Candidate> members = assembly.current();
    if (members.stream().anyMatch(one -> one.superblock().has(Feature.JOURNAL))
        && members.stream().allMatch(one -> one.superblock().stamp() != 0)) {
      Map<Candidate, String> states = new LinkedHashMap<>();
      members.forEach(
          member ->
              states.put(
                  member,
                  member.header() == null ? member.headerState().toString() : "from another time"));
      return describe(states) + "The array was not stopped cleanly, and its log cannot be found.";
    }
    List<Candidate> readable = members.stream().filter(member -> member.header() != null).toList();
    Set<Long> seen = new HashSet<>(Set.of(0L));
    for (Candidate member : readable) {
      LogHeader left = requireNonNull(member.header());
      if (seen.add(left.epoch())
          && holdsWrites(new LogContents(loop, assembly, readable, left), members)) {
        return "The log holds writes, but something else, such as Linux md, has changed the array since. Replaying them could undo newer data.";
      }
    }
    return null;
  }

  private static StartupPlan withoutLog(
      Survey survey, Assembly assembly, OpenOptions options, @Nullable String loss)
      throws RaidException {
    if (loss != null && !options.discardLog()) {
      throw survey.refusal(loss, "Name every member that you have. " + DISCARD);
    }
    if (loss != null) {
      assembly.discardLog();
      assembly
          .warnings()
          .add(
              loss
                  + " The log is discarded, so flushed writes may be lost. Check the file system.");
    }
    return new StartupPlan(assembly, null);
  }

  private static String describe(Map<Candidate, String> faults) {
    StringBuilder text = new StringBuilder();
    faults.forEach(
        (member, fault) ->
            text.append("The private area of %s is %s. ".formatted(member.name(), fault)));
    return text.toString();
  }
}
