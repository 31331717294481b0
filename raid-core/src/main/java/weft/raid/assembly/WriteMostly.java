package weft.raid.assembly;

import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import weft.raid.md.format.Superblock;

/**
 * md answers a write before a mirror's write-mostly members have it, and so resyncs from the first
 * of the others. The engine resyncs from slot 0.
 */
final class WriteMostly {
  private WriteMostly() {}

  /** Where the engine would copy from a member that may lag, such members count as unbuilt. */
  static Survey demote(Survey survey, List<Candidate> counted) {
    boolean firstLags =
        counted.stream()
            .min(Comparator.comparingInt(one -> one.superblock().role()))
            .filter(one -> one.superblock().writeMostly())
            .isPresent();
    if (!firstLags || !hasPrompt(counted)) {
      return survey;
    }
    return new Survey(
        survey.candidates().stream()
            .map(one -> counted.contains(one) && mayLag(one) ? unbuilt(one) : one)
            .toList(),
        survey.journals(),
        survey.faults(),
        survey.anyCutShort());
  }

  static Optional<String> doubtAbout(Candidate member, List<Candidate> counted) {
    Superblock own = member.superblock();
    boolean someAbsent = IntStream.of(own.roles()).filter(own::isSlot).count() > counted.size();
    return mayLag(member) && !hasPrompt(counted) && someAbsent
        ? Optional.of(
            "%s is write-mostly and md was not stopped cleanly, so it may lack flushed writes that an absent member has."
                .formatted(member.name()))
        : Optional.empty();
  }

  /** weft itself lets no write lag. */
  private static boolean mayLag(Candidate member) {
    Superblock own = member.superblock();
    return own.writeMostly() && own.dirty() && own.stamp() == 0 && member.whole();
  }

  private static boolean hasPrompt(List<Candidate> counted) {
    return counted.stream().anyMatch(one -> one.whole() && !one.superblock().writeMostly());
  }

  private static Candidate unbuilt(Candidate member) {
    Superblock own = member.superblock();
    return member.with(own.edit().recovery(true, own.resyncOffsetBytes()).build());
  }
}
