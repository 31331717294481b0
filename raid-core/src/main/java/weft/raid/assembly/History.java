package weft.raid.assembly;

import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import weft.raid.md.format.Superblock;
import weft.raid.model.RaidException;

/**
 * Tells from superblocks whether a member has kept up with its array, fallen behind, or run as part
 * of a copy.
 */
public final class History {
  private History() {}

  /**
   * Whether the one and the others have each run without the other side, so that neither side's
   * superblocks give the other a slot. A mirror's member that knew of no other has, whatever
   * numbers were used again since.
   */
  public static boolean ranApart(Superblock one, Collection<Superblock> others) {
    return one.isSlot(one.role())
        && !others.isEmpty()
        && (others.stream()
                .allMatch(
                    other ->
                        one.roleOf(other.devNumber()) != other.role()
                            && other.roleOf(one.devNumber()) != one.role())
            || (one.level() == 1 && heldSlots(one) == 1));
  }

  private static long heldSlots(Superblock own) {
    return Arrays.stream(own.roles()).filter(own::isSlot).distinct().count();
  }

  /**
   * Whether a member's event count looks current only because a copy of the array has counted as
   * far. One update gives all members the same time, and weft's times never fall.
   */
  public static boolean divergedFrom(Superblock freshest, Superblock own) {
    if (own.events() == freshest.events()) {
      return !own.updated().equals(freshest.updated());
    }
    return own.events() == freshest.events() - 1
        && own.stamp() != 0
        && freshest.stamp() != 0
        && own.updated().getEpochSecond() > freshest.updated().getEpochSecond();
  }

  /** Whether the array counts on this member in its slot, and it has missed no write. */
  public static boolean isCurrent(Superblock freshest, Superblock own) {
    return own.isSlot(own.role())
        && own.events() >= freshest.events() - 1
        && own.events() <= freshest.events()
        && freshest.roleOf(own.devNumber()) == own.role()
        && !divergedFrom(freshest, own);
  }

  /** Refuses members that have run as two arrays. */
  static void checkOne(Survey survey, Candidate leader) throws RaidException {
    Superblock freshest = leader.superblock();
    List<Candidate> counted = Election.counted(survey.candidates(), leader);
    List<Superblock> ours = counted.stream().map(Candidate::superblock).toList();
    List<Candidate> others =
        survey.candidates().stream()
            .filter(
                one -> !counted.contains(one) && one.superblock().role() != Superblock.ROLE_SPARE)
            .toList();
    List<Candidate> apart =
        others.stream().filter(one -> ranApart(one.superblock(), ours)).toList();
    // A member that left long ago does not know the later members either. It has certainly run
    // apart only if it has dropped members that the array was created with, or if its side is a
    // whole array.
    boolean proven =
        !apart.isEmpty()
            && (ours.stream().allMatch(one -> one.devNumber() < freshest.slots())
                || areWholeArray(apart)
                || apart.stream().anyMatch(History::ranAsLesserMirror));
    if (proven) {
      throw twoHistories(survey, counted, apart);
    }
    // Of a copy that each side believes to be whole, only a clear majority can be served.
    List<Candidate> copies =
        others.stream()
            .filter(
                one ->
                    divergedFrom(freshest, one.superblock())
                        && ours.stream()
                            .allMatch(
                                other ->
                                    one.superblock().roleOf(other.devNumber()) == other.role()))
            .toList();
    if (!ours.isEmpty() && Election.suffice(counted, freshest) && copies.size() >= ours.size()) {
      throw twoHistories(survey, counted, copies);
    }
  }

  /**
   * Whether they are all the members that their own superblocks name. Members that were only
   * replaced never are, since their replacements are named too.
   */
  private static boolean areWholeArray(List<Candidate> some) {
    Superblock last = Election.leader(some).superblock();
    return IntStream.range(0, last.roles().length)
        .filter(dev -> last.isSlot(last.roleOf(dev)))
        .allMatch(dev -> some.stream().anyMatch(one -> one.superblock().devNumber() == dev));
  }

  private static boolean ranAsLesserMirror(Candidate one) {
    Superblock own = one.superblock();
    return own.level() == 1 && one.whole() && heldSlots(own) < own.raidDisks();
  }

  private static RaidException twoHistories(
      Survey survey, List<Candidate> ours, List<Candidate> others) {
    return survey.refusal(
        "The members have two histories: %s ran without %s, and the other way round. Each side may hold writes that the other lacks."
            .formatted(names(ours), names(others)),
        "Look at each side alone with serve --read-only --force. Then serve the one to keep with --force, and add the"
            + " other's members with weft add --force.");
  }

  private static String names(List<Candidate> some) {
    return some.stream().map(Candidate::name).collect(Collectors.joining(", "));
  }
}
