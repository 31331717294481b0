package weft.raid.assembly;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import weft.disk.BlockDevice;
import weft.raid.md.format.Superblock;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * Which devices are current. The engine, the rescue and the search all go by this, and it does no
 * I/O.
 *
 * <p>It leaves out the disks that have been put to another use, and takes the freshest superblock
 * among the rest. A member is current if that superblock counts on it ({@link History}), and no
 * other {@link Evidence} speaks against it.
 */
public final class Election {
  private final Survey survey;
  private final Candidate leader;
  private final Evidence evidence;

  /** Why a member is not current, although its superblock looks so. */
  private final Map<BlockDevice, String> objections = new LinkedHashMap<>();

  private final List<String> warnings = new ArrayList<>();

  private Election(Survey offered, OpenOptions options) throws RaidException {
    Survey ours = options.readOnly() && options.force() ? offered : withoutReused(offered);
    leader = leader(ours.candidates());
    List<Candidate> counted = counted(ours.candidates(), leader);
    evidence = new Evidence(leader.superblock(), counted, ours.journals(), options.witness());
    for (Candidate member : counted) {
      Optional<String> proof = evidence.proofAgainst(member);
      Optional<String> doubt = evidence.doubtAbout(member).or(() -> outrun(member, offered));
      if (proof.isPresent()) {
        objections.put(member.device(), proof.get());
      } else if (doubt.isPresent() && options.force()) {
        warnings.add("Forced: %s It is used all the same.".formatted(doubt.get()));
      } else {
        doubt.ifPresent(reason -> objections.put(member.device(), reason));
      }
    }
    survey =
        WriteMostly.demote(
            options.force() || options.discardLog() ? ours : withoutDoubtedJournals(ours), counted);
  }

  /** Uses only the options witness, force, readOnly and discardLog. */
  public static Election of(Survey survey, OpenOptions options) throws RaidException {
    return new Election(survey, options);
  }

  /** What was offered, without the devices that must not be touched. */
  public Survey survey() {
    return survey;
  }

  /** The member with the freshest superblock. It need not be current itself. */
  public Candidate leader() {
    return leader;
  }

  public Superblock freshest() {
    return leader.superblock();
  }

  public boolean isCurrent(Candidate member) {
    return History.isCurrent(freshest(), member.superblock())
        && !objections.containsKey(member.device());
  }

  /** A sentence on why a member is not current, if its superblock does not show that. */
  public Optional<String> objection(Candidate member) {
    return Optional.ofNullable(objections.get(member.device()));
  }

  /** All of those sentences. */
  public List<String> objections() {
    return List.copyOf(objections.values());
  }

  /** What force has overruled. */
  public List<String> warnings() {
    return warnings;
  }

  /** Whether the host has seen the array further on than these members are. */
  public boolean isBehindHost() {
    return evidence.isBehindHost();
  }

  /** Whether a journal holds the writes of members that have run on without these. */
  public boolean isAhead(JournalCandidate journal) {
    return journal.label().events() > freshest().events();
  }

  /** The slots that the array counts on, and that no current member has. */
  public List<Integer> absentSlots() {
    List<Integer> held =
        survey.candidates().stream()
            .filter(this::isCurrent)
            .map(one -> one.superblock().role())
            .toList();
    return IntStream.of(freshest().roles())
        .filter(role -> freshest().isSlot(role) && !held.contains(role))
        .distinct()
        .sorted()
        .boxed()
        .toList();
  }

  /** Refuses members that have run as two arrays. */
  public void checkOneHistory() throws RaidException {
    History.checkOne(survey, leader);
  }

  /** Those that look current by this member's superblock. */
  static List<Candidate> counted(List<Candidate> all, Candidate leader) {
    return all.stream()
        .filter(one -> History.isCurrent(leader.superblock(), one.superblock()))
        .toList();
  }

  /**
   * A member with a slot beats one without, and then the highest event count wins. Ties go to the
   * superblock whose members can run the array, then agree on one log, then hold most slots.
   */
  static Candidate leader(List<Candidate> all) {
    return Collections.max(
        all,
        Comparator.comparing((Candidate one) -> one.superblock().isSlot(one.superblock().role()))
            .thenComparingLong(one -> one.superblock().events())
            .thenComparing(one -> suffice(counted(all, one), one.superblock()))
            .thenComparing(one -> Candidate.logStamps(counted(all, one)).size() <= 1)
            .thenComparingLong(one -> wholeSlots(counted(all, one))));
  }

  /** Of a level that the engine does not know, only the rescue can tell, so any number may do. */
  static boolean suffice(List<Candidate> members, Superblock array) {
    int spare =
        Level.of(array.level())
            .map(level -> level.parities(array.raidDisks()))
            .orElse(array.raidDisks());
    return wholeSlots(members) >= array.raidDisks() - spare;
  }

  static long wholeSlots(List<Candidate> members) {
    return members.stream()
        .filter(Candidate::whole)
        .map(one -> one.superblock().role())
        .distinct()
        .count();
  }

  /** A disk that has another use now still shows that the array ran on without this member. */
  private static Optional<String> outrun(Candidate member, Survey offered) {
    Candidate furthest = leader(offered.candidates());
    return History.isCurrent(furthest.superblock(), member.superblock())
            || History.ranApart(member.superblock(), List.of(furthest.superblock()))
        ? Optional.empty()
        : Optional.of(
            "%s is stale: %s has run on without it.".formatted(member.name(), furthest.name()));
  }

  private static Survey withoutReused(Survey offered) throws RaidException {
    boolean hasAreas =
        offered.candidates().stream().allMatch(Candidate::hasRoom)
            && offered.candidates().stream().anyMatch(one -> one.header() != null);
    boolean upgraded = offered.candidates().stream().anyMatch(one -> one.area().hasRoot());
    String outcome = " It is left out, and not written.";
    Survey left = offered;
    for (Candidate member : offered.candidates()) {
      // A release that runs an upgraded array gives no area to the members that it adds.
      if (member.otherUse().counts(hasAreas && (member.superblock().keepsArea() || !upgraded))) {
        left = left.without(Set.of(member), member.otherUse().describe(member.name()) + outcome);
      }
    }
    for (JournalCandidate journal : offered.journals()) {
      if (journal.reused()) {
        left =
            left.without(
                journal, OtherUse.NEW_START.describe("The journal " + journal.name()) + outcome);
      }
    }
    if (left.candidates().isEmpty()) {
      throw left.refusal(
          "No other member was found.", "To read what is left, serve it with --read-only --force.");
    }
    return left;
  }

  private Survey withoutDoubtedJournals(Survey ours) {
    Survey left = ours;
    for (JournalCandidate journal : ours.journals()) {
      Optional<String> doubt = evidence.doubtAbout(journal);
      left = doubt.isEmpty() ? left : left.without(journal, doubt.get() + " It is left out.");
    }
    return left;
  }
}
