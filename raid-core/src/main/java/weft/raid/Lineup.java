package weft.raid;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Contents;
import weft.raid.assembly.Copies;
import weft.raid.assembly.Election;
import weft.raid.assembly.JournalCandidate;
import weft.raid.assembly.Survey;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * What {@link Raid#open} would make of the devices that a search has found so far.
 *
 * @param chosen those to open, which is all but the old copies
 * @param notes a sentence for each copy that is passed over
 * @param absentSlots those that the array counts on, and that no current member has
 * @param lacksJournal whether the array counts on a journal that is not among them
 */
public record Lineup(
    List<Claim> chosen, List<String> notes, List<Integer> absentSlots, boolean lacksJournal) {

  /** All that a member or a journal says of itself. Its device may be closed. */
  public static final class Claim {
    private final Contents contents;
    private final MemberReport report;

    private Claim(Contents contents, MemberReport report) {
      this.contents = contents;
      this.report = report;
    }

    /** As {@link Raid#examine}. */
    public static Optional<Claim> of(Loop loop, BlockDevice device) throws IOException {
      Contents contents = Contents.read(loop, device, new OpenOptions().setUpTimeout());
      return contents.report().map(report -> new Claim(contents, report));
    }

    public MemberReport report() {
      return report;
    }
  }

  /**
   * It does no I/O, and refuses copies that it cannot tell apart.
   *
   * @param claims of one array, and not only of its journals
   * @param options of these, the witness and the consent count
   */
  public static Lineup of(List<Claim> claims, OpenOptions options) throws RaidException {
    Survey once =
        Copies.passOver(
            new Survey(
                claims.stream().flatMap(one -> one.contents.member().stream()).toList(),
                claims.stream().flatMap(one -> one.contents.journal().stream()).toList(),
                List.of(),
                false),
            options.witness());
    Election election = Election.of(once, options);
    List<UUID> journals =
        election.survey().journals().stream().map(JournalCandidate::uuid).toList();
    return new Lineup(
        claims.stream()
            .filter(
                one ->
                    one.contents.member().filter(once.candidates()::contains).isPresent()
                        || one.contents.journal().filter(once.journals()::contains).isPresent())
            .toList(),
        once.faults(),
        election.absentSlots(),
        !journals.containsAll(election.leader().report().journals()));
  }
}
