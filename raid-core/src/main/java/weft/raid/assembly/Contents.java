package weft.raid.assembly;

import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.model.MemberReport;

/** What a device is: a member, a journal or neither. */
public record Contents(Optional<Candidate> member, Optional<JournalCandidate> journal) {
  /** An exception if that cannot be read, or is damaged. */
  public static Contents read(Loop loop, BlockDevice device, Duration limit) throws IOException {
    long began = loop.nanoTime();
    try {
      Optional<Candidate> member = Candidate.read(loop, device, limit);
      return new Contents(
          member, member.isEmpty() ? JournalCandidate.read(loop, device, limit) : Optional.empty());
    } catch (DeviceException failure) {
      // A journal has no use for the places where a superblock can lie, so they may be bad.
      boolean silent = loop.nanoTime() - began >= limit.toNanos();
      Optional<JournalCandidate> journal =
          silent ? Optional.empty() : JournalCandidate.read(loop, device, limit);
      return new Contents(Optional.empty(), Optional.of(journal.orElseThrow(() -> failure)));
    }
  }

  public Optional<MemberReport> report() {
    return member.map(Candidate::report).or(() -> journal.map(JournalCandidate::report));
  }
}
