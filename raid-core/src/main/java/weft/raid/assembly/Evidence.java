package weft.raid.assembly;

import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.model.Level;
import weft.raid.model.Sighting;
import weft.raid.model.Witness;
import weft.raid.model.Witness.Whereabouts;

/**
 * What speaks against devices that look current by the superblocks: the log's headers, the
 * journals' labels, a member's own marks, and the host's memory. Each answer is a sentence for the
 * user. Force overrules a doubt, but not a proof.
 */
final class Evidence {
  private final Superblock freshest;
  private final List<Candidate> members;
  private final List<JournalCandidate> journals;
  private final Witness witness;
  private final @Nullable Sighting seen;
  private final boolean whole;

  /** Whether someone has put a copy in the place of every member, which is no accident. */
  private final boolean restored;

  Evidence(
      Superblock freshest,
      List<Candidate> members,
      List<JournalCandidate> journals,
      Witness witness) {
    this.freshest = freshest;
    this.members = members;
    this.journals = journals;
    this.witness = witness;
    seen = witness.lastSighting().orElse(null);
    whole = Election.wholeSlots(members) >= freshest.raidDisks();
    restored =
        whole
            && members.stream()
                .allMatch(
                    one ->
                        hasItsName(one.name()) && (isOlderThanSeen(one) || hasMoved(one.name())));
  }

  Optional<String> proofAgainst(Candidate member) {
    LogHeader own = member.header();
    List<Integer> stamps = Candidate.logStamps(members);
    boolean copy =
        own != null
            && (stamps.isEmpty()
                ? closedAnotherLog(member, own)
                : stamps.size() == 1 && lacksSettledHeader(member, own, stamps.get(0)));
    return copy
        ? Optional.of(
            "%s is an old copy of a member: the others' log has gone on since."
                .formatted(member.name()))
        : Optional.empty();
  }

  /**
   * Whether it lacks a log header that every member is known to have had. It is then a copy, made
   * while the log was open.
   */
  private boolean lacksSettledHeader(Candidate member, LogHeader own, int stamp) {
    if (own.generation() == 0 && !member.whole()) {
      return false; // It may have joined since the last header.
    }
    long settled =
        headers().filter(one -> one.stamp() == stamp).mapToLong(LogHeader::settled).max().orElse(0);
    return (own.stamp() == stamp ? own.generation() : 0) < settled;
  }

  /**
   * Whether it is one update behind, and last closed another log than the freshest members. That
   * tells a copy from a member that a power cut left behind.
   */
  private boolean closedAnotherLog(Candidate member, LogHeader own) {
    Predicate<LogHeader> closed = header -> header.epoch() == 0 && header.stamp() != 0;
    return member.superblock().events() < freshest.events()
        && closed.test(own)
        && members.stream()
            .filter(one -> one.superblock().events() == freshest.events())
            .map(Candidate::header)
            .allMatch(other -> other != null && closed.test(other) && other.stamp() != own.stamp());
  }

  Optional<String> doubtAbout(Candidate member) {
    Superblock own = member.superblock();
    String name = member.name();
    if (own.retired()) {
      return Optional.of(
          "%s was taken out of its array, and lacks what was written since.".formatted(name));
    }
    for (JournalCandidate journal : journals) {
      if (journal.label().events() > own.events() && testifies(journal)) {
        return Optional.of(
            "%s is stale: the journal %s has run on without it. If the members were put back from a backup, leave the journal out."
                .formatted(name, journal.name()));
      }
    }
    if (!restored && (isOlderThanSeen(member) || areAllDropped())) {
      return Optional.of(
          "%s is stale, or an old copy: this host has run the array since without it."
              .formatted(name));
    }
    if (witness.mayHaveForgotten() && absentCouldRunAlone()) {
      return Optional.of(
          "%s may be stale: the absent members could have run without it, and this host's notes, which would tell, are damaged or cannot be written."
              .formatted(name));
    }
    if (freshest.level() == 0
        && !crashed()
        && isStranger(name)
        && !members.stream().map(Candidate::name).allMatch(this::isStranger)) {
      return Optional.of(
          "%s is not the disk or file that the array last ran on, and a RAID-0 cannot tell an old copy from a new one. If it was copied after the last write, add --force."
              .formatted(name));
    }
    return WriteMostly.doubtAbout(member, members).or(() -> doubtAboutPlace(name));
  }

  Optional<String> doubtAbout(JournalCandidate journal) {
    long life = journal.label().life();
    return life != 0 && headers().anyMatch(one -> one.journals().life() == life)
        ? doubtAboutPlace(journal.name())
        : Optional.empty();
  }

  boolean isBehindHost() {
    return members.stream().anyMatch(this::isOlderThanSeen) || areAllDropped();
  }

  /** After a crash, a copy from its last moments differs from the original only in its data. */
  private Optional<String> doubtAboutPlace(String name) {
    return hasMoved(name) && !(restored && hasItsName(name))
        ? Optional.of(
            "%s is not the disk or file that the array crashed with, and may be a copy that lacks flushed writes. If it was copied after the crash, add --force."
                .formatted(name))
        : Optional.empty();
  }

  private boolean hasMoved(String name) {
    return crashed() && isStranger(name);
  }

  private boolean crashed() {
    return (seen != null && seen.open())
        || members.stream().anyMatch(one -> one.superblock().has(Feature.JOURNAL))
        || (freshest.dirty() && headers().findAny().isEmpty());
  }

  /** Whether it is known to be none of the devices that the array last ran on. */
  private boolean isStranger(String name) {
    Whereabouts where = witness.whereabouts(name);
    return where == Whereabouts.ELSEWHERE || where == Whereabouts.SAME_NAME;
  }

  private boolean absentCouldRunAlone() {
    long absent =
        IntStream.of(freshest.roles()).filter(freshest::isSlot).distinct().count() - members.size();
    return Level.of(freshest.level())
        .filter(level -> absent >= freshest.raidDisks() - level.parities(freshest.raidDisks()))
        .isPresent();
  }

  private boolean hasItsName(String name) {
    Whereabouts where = witness.whereabouts(name);
    return where == Whereabouts.SAME || where == Whereabouts.SAME_NAME;
  }

  private boolean isOlderThanSeen(Candidate member) {
    return seen != null && member.superblock().events() < seen.events();
  }

  /**
   * Whether these are only part of the array, and none was in it when the host last saw it. Event
   * counts cannot show that: md may have run a dropped member and raised its count.
   */
  private boolean areAllDropped() {
    Sighting last = seen;
    return last != null
        && !whole
        && !last.members().isEmpty()
        && members.stream()
            .noneMatch(one -> last.members().contains(one.superblock().memberUuid()));
  }

  /**
   * Whether the journal's event count is evidence: it is newer than the last update, or a header
   * lists it as not failed. A journal given up by force must not make members stale.
   */
  private boolean testifies(JournalCandidate journal) {
    return journal.label().created().isAfter(freshest.updated())
        || headers()
            .flatMap(header -> header.journals().devices().stream())
            .anyMatch(
                one ->
                    one.uuid().equals(journal.uuid())
                        && one.standing() != JournalState.Standing.FAILED);
  }

  private Stream<LogHeader> headers() {
    return members.stream().map(Candidate::header).filter(Objects::nonNull);
  }
}
