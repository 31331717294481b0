package weft.raid.recovery;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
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
import weft.raid.assembly.Survey;
import weft.raid.format.Feature;
import weft.raid.format.LogHeader;
import weft.raid.format.PrivateArea;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * Decides how an array starts: with which members, and whether from its log. It writes nothing.
 *
 * @param log null unless a log is in force
 */
record Inquest(Assembly assembly, @Nullable LogContents log) {
  private static final String DISCARD =
      "To start without the log, add --discard-log. That loses the flushed writes that only the log"
          + " held, so try it with --read-only first, and check the file system.";

  static Inquest of(Loop loop, Survey survey, OpenOptions options) throws IOException {
    Assembly assembly = Assembly.of(survey);
    assembly.seat(options.force());
    Inquest inquest = examine(loop, survey, assembly, options);
    inquest.assembly.checkParity(options.force());
    return inquest;
  }

  private static Inquest examine(Loop loop, Survey survey, Assembly assembly, OpenOptions options)
      throws IOException {
    List<Candidate> members = assembly.current();
    LogHeader header = assembly.log();
    if (header == null) {
      return withoutLog(survey, assembly, options, whyNotInForce(loop, assembly));
    }
    Map<Candidate, String> damaged = new LinkedHashMap<>();
    members.stream()
        .filter(member -> member.header() == null)
        .forEach(member -> damaged.put(member, member.headerState()));
    LogContents log =
        new LogContents(
            loop,
            assembly.geometry(),
            members.stream().filter(one -> one.header() != null).toList(),
            header);
    log.damaged.forEach(member -> damaged.put(member, "missing a record"));
    if (header.epoch() == 0) {
      return new Inquest(assembly, log); // It was being closed, and holds nothing.
    }
    if (log.gap
        || !assembly.canLose(
            Stream.concat(damaged.keySet().stream(), log.unreadable.stream()).toList())
        || damaged.containsValue(PrivateArea.NEWER)) {
      log.unreadable.forEach(member -> damaged.putIfAbsent(member, "partly unreadable"));
      return withoutLog(
          survey,
          assembly,
          options,
          describe(damaged)
              + "The log is incomplete, and the other members cannot make up for it.");
    }
    if (damaged.isEmpty()) {
      return new Inquest(assembly, log);
    }
    return of(
        loop,
        survey.without(
            damaged.keySet(), describe(damaged) + "It is left out; bring it back with weft add."),
        options);
  }

  /** Null if no log was left behind. */
  private static @Nullable String whyNotInForce(Loop loop, Assembly assembly) throws IOException {
    List<Candidate> members = assembly.current();
    if (members.stream().anyMatch(one -> one.superblock().has(Feature.JOURNAL))
        && members.stream().allMatch(one -> one.superblock().stamp() != 0)) {
      Map<Candidate, String> states = new LinkedHashMap<>();
      members.forEach(
          member ->
              states.put(
                  member, member.header() == null ? member.headerState() : "from another time"));
      return describe(states) + "The array was not stopped cleanly, and its log cannot be found.";
    }
    List<Candidate> readable = members.stream().filter(member -> member.header() != null).toList();
    Set<Long> seen = new HashSet<>(Set.of(0L));
    for (Candidate member : readable) {
      LogHeader left = requireNonNull(member.header());
      if (seen.add(left.epoch())
          && new LogContents(loop, assembly.geometry(), readable, left).hasRecords()) {
        return "The log holds writes, but something else, such as Linux md, has changed the array since. Replaying them could undo newer data.";
      }
    }
    return null;
  }

  private static Inquest withoutLog(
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
    return new Inquest(assembly, null);
  }

  private static String describe(Map<Candidate, String> faults) {
    StringBuilder text = new StringBuilder();
    faults.forEach(
        (member, fault) ->
            text.append("The private area of %s is %s. ".formatted(member.name(), fault)));
    return text.toString();
  }
}
