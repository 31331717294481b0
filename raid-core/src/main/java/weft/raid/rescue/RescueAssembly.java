package weft.raid.rescue;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Election;
import weft.raid.assembly.Seating;
import weft.raid.assembly.Survey;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.rescue.map.Shape;
import weft.raid.rescue.read.Source;

/**
 * Which members a rescue reads, of those that an {@link Election} has judged. A slot may have
 * several.
 */
final class RescueAssembly {
  /** One of the two shapes of a reshape. An array without one has only the new. */
  enum Side {
    OLD,
    NEW
  }

  private final Election election;
  private final Survey survey;
  private final Superblock freshest;
  private final List<Candidate> seated = new ArrayList<>();
  private final List<Candidate> forced = new ArrayList<>();
  private final List<Candidate> lastResorts = new ArrayList<>();
  private final List<String> warnings;

  /** Refuses what cannot be read, or only by force. */
  RescueAssembly(Election election, OpenOptions options) throws RaidException {
    this.election = election;
    survey = election.survey();
    warnings = new ArrayList<>(survey.faults());
    warnings.addAll(election.warnings());
    warnings.addAll(election.objections());
    Candidate leader = election.leader();
    freshest = leader.superblock();
    checkShape(leader);
    for (Candidate one : byAge(survey)) {
      if (election.isCurrent(one)) {
        checkShape(one);
        if (Collections.disjoint(shapes(one.superblock()), shapes(freshest))) {
          throw survey.disagreement(leader, one);
        }
        seated.add(one);
      }
    }
    election.checkOneHistory();
    makeUpNumbers(options.force());
    checkJournal(options);
    if (dirty() && !isReadable(false)) {
      checkForced(
          options.force(),
          "The array was not stopped cleanly or is not in sync, and it lacks %s, so parity may not match."
              .formatted(lacking()));
    }
    if (degraded()) {
      warnings.add("The array is degraded: it lacks " + lacking() + ".");
    }
    stale()
        .forEach(
            one ->
                warnings.add(
                    "%s is stale (its event count is %d, the array's %d), and %s."
                        .formatted(
                            one.name(),
                            one.superblock().events(),
                            freshest.events(),
                            lastResorts.contains(one)
                                ? "by force gives what no other member can, which may be wrong"
                                : "is left out")));
  }

  Superblock freshest() {
    return freshest;
  }

  List<Candidate> seated() {
    return seated;
  }

  List<String> warnings() {
    return warnings;
  }

  boolean reshaping() {
    return freshest.reshape() != null;
  }

  Shape shape(Side side) {
    return side == Side.OLD ? Shape.before(freshest) : Shape.after(freshest);
  }

  boolean dirty() {
    return seated.stream().anyMatch(one -> !forced.contains(one) && one.superblock().dirty());
  }

  boolean degraded() {
    return !lacking().isEmpty();
  }

  Source.Trust trust(Candidate member) {
    if (lastResorts.contains(member)) {
      return Source.Trust.LAST_RESORT;
    }
    return forced.contains(member) ? Source.Trust.STALE : Source.Trust.CURRENT;
  }

  /** The members that hold some of a slot in a shape, the best first. */
  List<Candidate> holders(Side side, int slot) {
    return Stream.concat(seated.stream(), lastResorts.stream())
        .filter(one -> one.superblock().role() == slot && counts(one, side))
        .toList();
  }

  /** During a reshape, a member that is being rebuilt holds just the rows that have been moved. */
  boolean isWhole(Candidate member, Side side) {
    return member.whole() || (reshaping() && side == Side.NEW && !forced.contains(member));
  }

  /** One for each slot, then the others. */
  List<MemberStatus> members() {
    List<MemberStatus> claims = new ArrayList<>();
    for (Candidate one : byAge(survey)) {
      MemberStatus.State apart =
          stale().contains(one) ? MemberStatus.State.STALE : MemberStatus.State.SPARE;
      MemberStatus.State within =
          one.whole() ? MemberStatus.State.ACTIVE : MemberStatus.State.REBUILDING;
      claims.add(one.status(seated.contains(one) ? within : apart));
    }
    return Seating.arrange(freshest.slots(), claims);
  }

  RaidException refusal(String reason, String advice) {
    return survey.refusal(reason, advice);
  }

  private static List<Candidate> byAge(Survey survey) {
    return survey.candidates().stream()
        .sorted(
            Comparator.comparing((Candidate one) -> !one.whole())
                .thenComparingLong(one -> -one.superblock().events()))
        .toList();
  }

  private static List<Shape> shapes(Superblock own) {
    return List.of(Shape.before(own), Shape.after(own));
  }

  private List<Candidate> stale() {
    return byAge(survey).stream()
        .filter(
            one ->
                !seated.contains(one)
                    && one.superblock().role() != Superblock.ROLE_SPARE
                    && one.superblock().role() != Superblock.ROLE_JOURNAL)
        .toList();
  }

  /** A member that left before a reshape began has nothing in the new shape. */
  private boolean counts(Candidate member, Side side) {
    if (side == Side.OLD) {
      return member.whole();
    }
    return !reshaping()
        || !forced.contains(member)
        || (member.superblock().reshape() != null && freshest.level() != 10);
  }

  private void checkShape(Candidate member) throws RaidException {
    Optional<String> obstacle = Shape.obstacle(member.superblock());
    if (obstacle.isPresent()) {
      throw refusal(
          "%s is part of an array with %s, which weft cannot read."
              .formatted(member.name(), obstacle.get()),
          "Use mdadm for it, on copies.");
    }
  }

  /**
   * Takes in the newest stale members, as few as will do. With force the others serve what those
   * cannot.
   */
  private void makeUpNumbers(boolean force) throws RaidException {
    String lacking = lacking();
    for (Candidate one : stale()) {
      Superblock own = one.superblock();
      boolean fits =
          Shape.obstacle(own).isEmpty()
              && (own.reshape() == null
                  ? Shape.after(own).equals(shape(Side.OLD))
                  : reshaping() && shapes(own).equals(shapes(freshest)));
      if (!fits || !one.whole() || !own.isSlot(own.role())) {
        continue;
      }
      if (!isReadable(true) && !hasWhole(Side.OLD, own.role())) {
        seated.add(one);
        forced.add(one);
      } else if (force && !reshaping()) {
        lastResorts.add(one);
      }
    }
    boolean forceHelps = isReadable(true);
    if (!forceHelps || (!force && !forced.isEmpty())) {
      throw refusal(
          election.objections().stream().map(one -> one + " ").collect(Collectors.joining())
              + "Too few members of this array can be used: it lacks "
              + lacking
              + ".",
          "Name the other members too."
              + (forceHelps ? " If they are gone, --force accepts stale ones." : ""));
    }
    forced.forEach(
        one ->
            warnings.add(
                "Forced: %s is used although it is stale. Every stripe written since it left may read wrongly. Check the file system."
                    .formatted(one.name())));
  }

  /** weft's log and md's journal set the same bit, and a rescue replays neither. */
  private void checkJournal(OpenOptions options) throws RaidException {
    if (seated.stream()
        .anyMatch(one -> !forced.contains(one) && one.superblock().has(Feature.JOURNAL))) {
      checkForced(
          options.force() || options.discardLog(),
          "The array has a journal or a log that is not replayed, so its newest writes may be missing.");
    }
  }

  private void checkForced(boolean force, String risk) throws RaidException {
    if (!force) {
      throw refusal(risk, "Name every member that you have. To read it all the same, add --force.");
    }
    warnings.add("Forced: " + risk + " Check the file system.");
  }

  private boolean isReadable(boolean withParity) {
    Superblock.Reshape reshape = freshest.reshape();
    if (reshape == null) {
      return isReadable(Side.NEW, withParity);
    }
    long size = Math.min(shape(Side.OLD).map().sizeBytes(), shape(Side.NEW).map().sizeBytes());
    Side low = reshape.backwards() ? Side.OLD : Side.NEW;
    Side high = reshape.backwards() ? Side.NEW : Side.OLD;
    return (reshape.positionSectors() == 0 || isReadable(low, withParity))
        && (reshape.positionSectors() >= size / 512 || isReadable(high, withParity));
  }

  private boolean isReadable(Side side, boolean withParity) {
    Shape shape = shape(side);
    boolean[] held = new boolean[shape.slots()];
    IntStream.range(0, held.length).forEach(slot -> held[slot] = hasWhole(side, slot));
    return shape.needsEveryMember()
        ? IntStream.range(0, held.length).allMatch(slot -> held[slot])
        : shape.map().survives(slot -> held[slot], withParity);
  }

  private boolean hasWhole(Side side, int slot) {
    return holders(side, slot).stream()
        .anyMatch(one -> isWhole(one, side) && !lastResorts.contains(one));
  }

  /** As in "slot 1 and slot 3", or nothing. */
  private String lacking() {
    return IntStream.range(0, freshest.slots())
        .filter(slot -> !hasWhole(Side.NEW, slot) && !hasWhole(Side.OLD, slot))
        .mapToObj(slot -> "slot " + slot)
        .collect(Collectors.joining(" and "));
  }
}
