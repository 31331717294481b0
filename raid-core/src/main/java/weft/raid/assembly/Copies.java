package weft.raid.assembly;

import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import weft.raid.model.RaidException;
import weft.raid.model.Witness;

/** Tells a member or a journal from copies of it that a search has found too. It does no I/O. */
public final class Copies {
  private final List<String> notes = new ArrayList<>();

  private Copies() {}

  /** The survey with each device once. Its faults say which were passed over. */
  public static Survey passOver(Survey found, Witness witness) throws RaidException {
    Collection<List<Candidate>> groups =
        grouped(found.candidates(), one -> one.superblock().memberUuid());
    // A copy is no rival once the members that have no copy have moved on from it.
    long uncopied =
        groups.stream()
            .filter(group -> group.size() == 1)
            .mapToLong(group -> group.get(0).superblock().events())
            .max()
            .orElse(-1);
    Candidate leader = Election.leader(found.candidates());
    Evidence evidence =
        new Evidence(
            leader.superblock(),
            Election.counted(found.candidates(), leader),
            found.journals(),
            witness);
    long seen = witness.lastSighting().map(last -> last.events()).orElse(0L);
    Copies copies = new Copies();
    List<Candidate> members = new ArrayList<>();
    for (List<Candidate> group : groups) {
      long newest = Election.leader(group).superblock().events();
      long least = Math.min(newest, Math.max(uncopied, seen));
      members.add(
          copies.choose(
              group,
              one ->
                  one.superblock().events() < least
                      || evidence.proofAgainst(one).or(() -> evidence.doubtAbout(one)).isPresent(),
              Candidate::name,
              "member"));
    }
    List<JournalCandidate> journals = new ArrayList<>();
    for (List<JournalCandidate> group : grouped(found.journals(), JournalCandidate::uuid)) {
      journals.add(
          copies.choose(
              group,
              one -> evidence.doubtAbout(one).isPresent(),
              JournalCandidate::name,
              "journal"));
    }
    return new Survey(members, journals, copies.notes, false);
  }

  private <T> T choose(List<T> group, Predicate<T> isOld, Function<T, String> name, String kind)
      throws RaidException {
    List<T> kept = group.size() == 1 ? group : group.stream().filter(isOld.negate()).toList();
    if (kept.size() != 1) {
      throw new RaidException(
          "%s are copies of one %s, and weft does not guess which is in use. Nothing was written. Name the members, or take the copies away."
              .formatted(group.stream().map(name).collect(Collectors.joining(", ")), kind));
    }
    T chosen = kept.get(0);
    group.stream()
        .filter(one -> !one.equals(chosen))
        .forEach(
            old ->
                notes.add(
                    "%s is an old copy of %s, and is passed over."
                        .formatted(name.apply(old), name.apply(chosen))));
    return chosen;
  }

  private static <T> Collection<List<T>> grouped(List<T> all, Function<T, UUID> key) {
    return all.stream()
        .collect(Collectors.groupingBy(key, LinkedHashMap::new, Collectors.toList()))
        .values();
  }
}
