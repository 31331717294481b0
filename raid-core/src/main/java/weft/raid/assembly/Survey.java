package weft.raid.assembly;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/**
 * What a set of devices holds.
 *
 * @param candidates at least one, all of one array
 * @param journals those that bear the label of that array
 * @param faults a sentence for each device whose superblock is missing, damaged or unreadable
 * @param anyCutShort whether one of those is a member that has lost the end of its data
 */
public record Survey(
    List<Candidate> candidates,
    List<JournalCandidate> journals,
    List<String> faults,
    boolean anyCutShort) {
  /** Reads every device, and refuses a set that cannot be one array. */
  public static Survey of(Loop loop, List<BlockDevice> devices) throws IOException {
    return of(loop, devices, new OpenOptions());
  }

  /** The same, with the time limit and the consent of these options. */
  public static Survey of(Loop loop, List<BlockDevice> devices, OpenOptions options)
      throws IOException {
    Survey survey = ofAnyShape(loop, devices, options);
    leaveOutOldReshapes(survey.candidates, survey.faults);
    survey.checkShapes();
    return survey;
  }

  /** The same for a rescue, so the array may be one that the engine cannot run. */
  public static Survey ofAnyShape(Loop loop, List<BlockDevice> devices, OpenOptions options)
      throws IOException {
    List<Candidate> candidates = new ArrayList<>();
    List<String> faults = new ArrayList<>();
    List<JournalCandidate> journals = new ArrayList<>();
    boolean anyCutShort = false;
    for (BlockDevice device : devices) {
      try {
        Contents found = Contents.read(loop, device, options.setUpTimeout());
        found.member().ifPresent(candidates::add);
        found.journal().ifPresent(journals::add);
        if (found.report().isEmpty()) {
          faults.add(device.name() + " has no md superblock.");
        }
      } catch (RaidException damaged) {
        faults.add(damaged.getMessage());
        anyCutShort |= Search.isCutShort(loop, device);
      } catch (DeviceException unreadable) {
        faults.add(
            "The superblock of %s cannot be read (%s)."
                .formatted(device.name(), unreadable.getMessage()));
      }
    }
    boolean rescue = options.readOnly() && options.force();
    for (Candidate one : List.copyOf(candidates)) {
      if (one.bad().unreadable()) {
        faults.add(
            "The bad block list of %s cannot be read or is garbled, so some of its blocks may be wrong. %s"
                .formatted(
                    one.name(),
                    rescue
                        ? "Forced: it is used as it is."
                        : "It is left out, unless with --read-only --force."));
        if (!rescue) {
          candidates.remove(one);
        }
      }
    }
    if (candidates.isEmpty()) {
      journals.forEach(one -> faults.add(one.name() + " is only a journal."));
      throw new RaidException(
          String.join(" ", faults)
              + " No member of an array was found, and nothing was written. To see what they hold, run: weft examine");
    }
    // A bitmap that no member can read counts as damaged.
    BitmapHeader bitmap =
        candidates.stream()
            .map(Candidate::bitmap)
            .filter(Objects::nonNull)
            .findFirst()
            .orElseGet(() -> new BitmapHeader(ByteBuffer.allocate(BitmapHeader.BYTES)));
    candidates.replaceAll(one -> one.orWithBitmap(bitmap));
    Survey survey = new Survey(candidates, journals, faults, anyCutShort);
    survey.checkOneArray();
    survey.checkJournals();
    ShiftedLists.distrustParity(candidates);
    return survey;
  }

  /**
   * A member that dropped out of a reshape which weft cannot follow says nothing against what the
   * others are now.
   */
  private static void leaveOutOldReshapes(List<Candidate> candidates, List<String> faults) {
    for (Candidate one : List.copyOf(candidates)) {
      Superblock own = one.superblock();
      if (own.has(Feature.RESHAPE)
          && one.obstacle().isPresent()
          && candidates.stream()
              .map(Candidate::superblock)
              .anyMatch(
                  other -> other.uuid().equals(own.uuid()) && other.events() > own.events() + 1)) {
        faults.add(one.name() + " is stale: it dropped out during a reshape, and is left out.");
        candidates.remove(one);
      }
    }
  }

  /** An exception that gives the reason, then what was left untouched, then the way on. */
  public RaidException refusal(String reason, String advice) {
    List<String> parts = new ArrayList<>(faults);
    parts.addAll(List.of(reason, "Nothing was written.", advice));
    return new RaidException(
        String.join(" ", parts), candidates.stream().map(Candidate::report).toList());
  }

  /** Refuses members that may only be read. */
  public void checkWritable(List<Candidate> members) throws RaidException {
    for (Candidate member : members) {
      if (member.device().readOnly() || member.writeObstacle().isPresent()) {
        throw refusal(
            member
                .writeObstacle()
                .map(what -> member.name() + " has " + what + ", which weft only reads.")
                .orElse(member.name() + " cannot be written."),
            "Serve it with --read-only.");
      }
    }
  }

  /** The survey without some candidates, with a sentence that says why. */
  public Survey without(Set<Candidate> some, String why) {
    return new Survey(
        candidates.stream().filter(one -> !some.contains(one)).toList(),
        journals,
        Stream.concat(faults.stream(), Stream.of(why)).toList(),
        anyCutShort);
  }

  /** The same without a journal. */
  public Survey without(JournalCandidate journal, String why) {
    return new Survey(
        candidates,
        journals.stream().filter(one -> !one.equals(journal)).toList(),
        Stream.concat(faults.stream(), Stream.of(why)).toList(),
        anyCutShort);
  }

  /**
   * Whether a growth explains two shapes: one member has missed it, or the update in which it began
   * or ended.
   */
  private static boolean grewBetween(Superblock one, Superblock other) {
    if (one.level() == 0
        || other.level() == 0
        || (one.events() == other.events() && one.updated().equals(other.updated()))) {
      return false;
    }
    Superblock older = one.events() < other.events() ? one : other;
    Superblock newer = one.events() < other.events() ? other : one;
    return newer.events() > older.events() + 1 || newer.stamp() != 0 || older.has(Feature.RESHAPE);
  }

  private void checkJournals() throws RaidException {
    Candidate first = candidates.get(0);
    Map<UUID, JournalCandidate> byUuid = new HashMap<>();
    for (JournalCandidate journal : journals) {
      if (!journal.label().arrayUuid().equals(first.superblock().uuid())) {
        throw refusal(
            "%s is a journal of array %s, but %s belongs to array %s."
                .formatted(
                    journal.name(),
                    journal.label().arrayUuid(),
                    first.name(),
                    first.superblock().uuid()),
            "Name this array's own journal; see: weft scan");
      }
      JournalCandidate twin = byUuid.put(journal.uuid(), journal);
      if (twin != null) {
        throw refusal(
            "%s and %s are the same journal, or copies of it."
                .formatted(twin.name(), journal.name()),
            "Name only the one that the array last ran with.");
      }
    }
  }

  private void checkOneArray() throws RaidException {
    Candidate first = candidates.get(0);
    Map<UUID, Candidate> byUuid = new HashMap<>();
    for (Candidate other : candidates) {
      Superblock superblock = other.superblock();
      if (!superblock.uuid().equals(first.superblock().uuid())) {
        throw refusal(
            "%s belongs to array %s, but %s to array %s."
                .formatted(
                    first.name(), first.superblock().uuid(), other.name(), superblock.uuid()),
            "Name the members of one array; see: weft examine %s %s"
                .formatted(first.name(), other.name()));
      }
      Candidate twin = byUuid.put(superblock.memberUuid(), other);
      if (twin != null) {
        throw refusal(
            "%s and %s are the same member, or copies of it.".formatted(twin.name(), other.name()),
            "Name only the one that the array last ran with.");
      }
    }
  }

  private void checkShapes() throws RaidException {
    for (int index = 0; index < candidates.size(); index++) {
      Candidate other = candidates.get(index);
      Optional<String> obstacle = other.obstacle();
      if (obstacle.isPresent()) {
        throw refusal(
            "%s is part of an array with %s, which weft cannot run."
                .formatted(other.name(), obstacle.get()),
            "Use mdadm for that. To see whether weft can read it, run: weft examine");
      }
      for (Candidate earlier : candidates.subList(0, index)) {
        if (!Support.sameShape(other.superblock(), earlier.superblock())
            && !grewBetween(other.superblock(), earlier.superblock())) {
          throw disagreement(earlier, other);
        }
      }
    }
  }

  /** The refusal of two members that describe different arrays. */
  public RaidException disagreement(Candidate one, Candidate other) {
    return refusal(
        "%s and %s disagree on the array's shape or size.".formatted(one.name(), other.name()),
        "Leave out the one that is out of date; see: weft examine %s %s"
            .formatted(one.name(), other.name()));
  }
}
