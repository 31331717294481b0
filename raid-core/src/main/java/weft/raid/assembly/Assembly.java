package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Condition;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.Support;
import weft.raid.md.layout.Geometry;
import weft.raid.md.layout.Zones;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.Level;
import weft.raid.model.MemberStatus;
import weft.raid.model.MemberStatus.State;
import weft.raid.model.RaidException;

/** Seats the members that an {@link Election} has found current, for the engine. */
public final class Assembly {
  public static final String UNKNOWN_LAYOUT =
      "This RAID-0 has members of unequal size, and does not record which of Linux's two layouts it has.";
  public static final String TRY_LAYOUTS =
      "Try each with --read-only: --layout original if it was made before Linux 3.14, and else --layout alternate.";

  private final Election election;
  private final Survey survey;
  private final Superblock freshest;
  private Geometry geometry;
  private @Nullable Zones zones;
  private final @Nullable Candidate[] holders;
  private final Map<Integer, Candidate> replacements = new TreeMap<>();
  private final List<Candidate> spares = new ArrayList<>();
  private final Map<Candidate, State> leftOut = new LinkedHashMap<>();
  private final List<String> warnings;
  private final Set<Candidate> forced = new HashSet<>();
  private final List<Candidate> displaced = new ArrayList<>();
  private Recorded recorded = Recorded.NONE;
  private boolean trustParity;
  private boolean logIncomplete;
  private boolean absentInDoubt;
  private boolean logDiscarded;

  public Assembly(Election election) {
    this.election = election;
    survey = election.survey();
    freshest = election.freshest();
    geometry = Support.geometry(freshest);
    holders = new Candidate[geometry.slots()];
    warnings = new ArrayList<>(survey.faults());
    warnings.addAll(election.warnings());
    survey.candidates().stream()
        .map(this::addedByReshape)
        .sorted(
            Comparator.comparing((Candidate one) -> one.superblock().has(Feature.REPLACEMENT))
                // A replacement that has just taken over may not bear the news yet.
                .thenComparing(one -> !one.whole())
                .thenComparingLong(one -> -one.superblock().events()))
        .forEach(this::place);
    findZones();
  }

  /**
   * A spare that has missed the update in which a reshape gave it a slot has that slot, since
   * nothing has moved yet.
   */
  private Candidate addedByReshape(Candidate candidate) {
    Superblock own = candidate.superblock();
    int given = freshest.roleOf(own.devNumber());
    boolean added =
        geometry.reshaping()
            && geometry.movedRows() == 0
            && own.role() == Superblock.ROLE_SPARE
            && own.events() == freshest.events() - 1
            && freshest.isSlot(given)
            && given >= geometry.old().slots();
    return added
        ? candidate.with(own.edit().shapeOf(freshest).roles(freshest.roles()).build())
        : candidate;
  }

  private void findZones() {
    if (geometry.level() == Level.RAID0 && shortSlots() == 0) {
      long[] strips =
          seated().stream()
              .map(Candidate::superblock)
              .mapToLong(one -> one.usedBytes() / one.chunkBytes())
              .toArray();
      zones = new Zones(strips, freshest.layout() == 2);
      geometry = geometry.withChunks(zones.chunks());
    }
  }

  /** What the engine should use for a seated member. */
  public BlockDevice device(Candidate member) {
    return zones != null && zones.several()
        ? new ZonedRaid0Member(seated(), zones, member.superblock().role())
        : member.device();
  }

  public Election election() {
    return election;
  }

  public Superblock freshest() {
    return freshest;
  }

  public Geometry geometry() {
    return geometry;
  }

  /** The volume's size. Only a mirror's can be short of its last block's end. */
  public long sizeBytes() {
    long whole = geometry.sizeBytes();
    return geometry.mirror() && whole - freshest.usedBytes() < BLOCK_BYTES
        ? freshest.usedBytes()
        : whole;
  }

  /** The member that a slot is read from. It may be only partly rebuilt. */
  public @Nullable Candidate holder(int slot) {
    return holders[slot];
  }

  /** The holders, then their replacements. */
  public List<Candidate> seated() {
    return Stream.concat(
            Arrays.stream(holders).filter(Objects::nonNull), replacements.values().stream())
        .toList();
  }

  public List<Candidate> seatedAndSpares() {
    return Stream.concat(seated().stream(), spares.stream()).toList();
  }

  public List<Candidate> spares() {
    return spares;
  }

  public Map<Candidate, State> leftOut() {
    return leftOut;
  }

  public List<String> warnings() {
    return warnings;
  }

  public boolean dirty() {
    return seated().stream().anyMatch(holder -> holder.superblock().dirty());
  }

  /** The seated members, but for stale ones that were forced in. */
  public List<Candidate> current() {
    return seated().stream().filter(one -> !forced.contains(one)).toList();
  }

  /**
   * The newest header of the log that is in force, if one is. Linux can write to the array and
   * leave its event count as it was, so a log counts only while the superblocks bear its stamp.
   */
  public @Nullable LogHeader log() {
    List<Superblock> all = current().stream().map(Candidate::superblock).toList();
    List<Integer> stamps = Candidate.logStamps(current());
    if (logDiscarded || stamps.size() != 1 || all.stream().anyMatch(one -> one.stamp() == 0)) {
      return null;
    }
    return current().stream()
        .map(Candidate::header)
        .filter(Objects::nonNull)
        .filter(header -> stamps.contains(header.stamp()))
        .max(Comparator.comparingLong(LogHeader::generation))
        .orElse(null);
  }

  /** What the members know of the array's journals. They hold records only for a log in force. */
  public JournalState journalState() {
    LogHeader log = log();
    JournalState newest =
        current().stream()
            .map(Candidate::header)
            .filter(Objects::nonNull)
            .map(LogHeader::journals)
            .max(Comparator.comparingLong(JournalState::version))
            .orElse(JournalState.NONE);
    return log != null ? log.journals() : JournalState.idle(newest.version(), newest.devices());
  }

  /** All that were offered, also those that the array does not count as its own. */
  public List<JournalCandidate> journals() {
    return survey.journals();
  }

  public @Nullable JournalCandidate journal(UUID uuid) {
    return journals().stream().filter(one -> one.uuid().equals(uuid)).findFirst().orElse(null);
  }

  /** Those that were offered, and that the array does not count as its own any more. */
  public List<JournalCandidate> formerJournals() {
    List<UUID> own = journalState().devices().stream().map(JournalState.Device::uuid).toList();
    return journals().stream().filter(one -> !own.contains(one.uuid())).toList();
  }

  /** Hears that a member has been left out because it lacks writes that it had acknowledged. */
  public void doubtAbsent() {
    absentInDoubt = true;
  }

  /** Whether the members that are away can be trusted to hold all that they had been given. */
  public boolean trustsAbsent() {
    return !absentInDoubt && !forced() && election.objections().isEmpty() && !survey.anyCutShort();
  }

  public void discardLog() {
    logDiscarded = true;
  }

  /** Hears that the log will be replayed with records missing, after which parity may be wrong. */
  public void noteIncompleteLog() {
    logIncomplete = true;
  }

  /** The half-rebuilt members that gave way to forced ones. They may hold records of the log. */
  public List<Candidate> displaced() {
    return displaced;
  }

  /** Whether a stale member, or parity that may be wrong, has been accepted. */
  public boolean forced() {
    return trustParity || !forced.isEmpty();
  }

  /**
   * The volume's sector size: what Linux has recorded, or as under md the largest among the
   * members.
   */
  public int sectorBytes() {
    boolean small = seated().stream().anyMatch(one -> one.superblock().keepsSmallSectors());
    return seated().stream()
        .mapToInt(one -> small ? 0 : one.device().sectorBytes())
        .reduce(freshest.blockBytes(), Math::max);
  }

  /** Whether the array is weft's own or adopted, and every member has room for the log. */
  public boolean hasLogRoom() {
    List<Candidate> all = seatedAndSpares();
    boolean newer =
        all.stream()
            .anyMatch(
                one ->
                    one.area().condition() == Condition.NEWER
                        || one.headerState() == Condition.NEWER);
    return geometry.parities() > 0
        && !newer
        && seated().stream().anyMatch(one -> one.area().present() || one.header() != null)
        && all.stream().allMatch(Candidate::hasRoom);
  }

  /** Reads the members' records, once it is settled who they are. */
  public void readRecords() throws IOException {
    recorded = Recorded.read(this);
  }

  public Recorded recorded() {
    return recorded;
  }

  /** Whether the others would hold all the data. */
  public boolean canLose(List<Candidate> some) {
    return IntStream.range(0, holders.length)
            .filter(slot -> isShort(slot) || some.contains(holders[slot]))
            .count()
        <= geometry.parities();
  }

  /** Parity may be trusted below this row. */
  public long syncedRows() {
    LogHeader log = log();
    if (log != null) {
      return trustParity
          ? geometry.rows()
          : logIncomplete ? 0 : Math.min(log.syncedRows(), geometry.rows());
    }
    return seated().stream()
        .map(Candidate::superblock)
        .filter(superblock -> superblock.dirty() && !trustParity)
        .map(superblock -> superblock.resyncOffsetBytes() / BLOCK_BYTES)
        .reduce(geometry.rows(), Math::min);
  }

  public @Nullable Calibration calibration() {
    return seated().stream()
        .map(one -> one.area().calibration())
        .filter(Objects::nonNull)
        .findFirst()
        .orElse(null);
  }

  public ArrayStatus.State state() {
    if (shortSlots() > geometry.parities()) {
      return ArrayStatus.State.FAILED;
    }
    return shortSlots() > 0 ? ArrayStatus.State.DEGRADED : ArrayStatus.State.HEALTHY;
  }

  /** One for each slot, then the candidates that have no place among those. */
  public List<MemberStatus> members() {
    List<MemberStatus> claims = new ArrayList<>();
    for (Candidate one : seated()) {
      claims.add(
          status(
              one,
              one.whole() && !replacements.containsValue(one) ? State.ACTIVE : State.REBUILDING));
    }
    spares.forEach(spare -> claims.add(status(spare, State.SPARE)));
    leftOut.forEach((candidate, state) -> claims.add(status(candidate, state)));
    return Seating.arrange(holders.length, claims);
  }

  private MemberStatus status(Candidate member, State state) {
    return member.status(state).with(recorded.errors().of(member.superblock()));
  }

  /** Refuses too few members. With {@code force}, makes do with stale ones and warns instead. */
  public void seat(boolean force, boolean readOnly) throws RaidException {
    election.checkOneHistory();
    // A stale member of a RAID-0 is of another time, so writing to it could only spoil a rescue.
    List<Candidate> stale =
        geometry.level() == Level.RAID0 && force && !readOnly ? List.of() : staleToForce();
    if (force) {
      stale.forEach(this::acceptStale);
      findZones();
    }
    boolean layoutKnown =
        freshest.has(Feature.RAID0_LAYOUT) && (freshest.layout() == 1 || freshest.layout() == 2);
    if (zones != null && zones.ambiguous() && !layoutKnown) {
      throw survey.refusal(UNKNOWN_LAYOUT, TRY_LAYOUTS);
    }

    if (state() == ArrayStatus.State.FAILED) {
      throw Explanations.tooFew(this, geometry.slots() - shortSlots(), !stale.isEmpty());
    }
  }

  /** Refuses to stand in for a member with parity that may be wrong, unless forced. */
  public void checkParity(boolean force) throws RaidException {
    if (shortSlots() == 0) {
      return;
    }
    // Until a mirror is in sync, only its first member is read, unless that is write-mostly.
    Candidate first = holders[0];
    boolean hasSource =
        geometry.mirror() && first != null && (first.whole() || first.superblock().writeMostly());
    if (syncedRows() < geometry.rows() && !syncingSinceDegraded() && !hasSource) {
      if (freshest.has(Feature.PPL) || freshest.has(Feature.MULTIPLE_PPLS)) {
        throw survey.refusal(
            "The array is dirty and degraded, and has a partial parity log, which weft cannot replay.",
            "Use mdadm for it, on copies.");
      }
      if (!force) {
        throw survey.refusal(
            "The array was not stopped cleanly or is not in sync, and %s, so parity may not match."
                .formatted(Explanations.shortSlots(this)),
            "Name every member. If one is gone, --force starts the array anyway; try it with"
                + " --read-only first.");
      }
      // A member that is half rebuilt leaves redundancy in its rows, so those need a resync.
      trustParity =
          shortSlots() == geometry.parities()
              && Arrays.stream(holders)
                  .noneMatch(one -> one != null && !one.whole() && one.builtRows() > 0);
      warnings.add(
          "Forced: where writes were under way or the first sync had not reached, blocks of the"
              + " missing member may be wrong. Check the file system.");
    }
    warnings.add("The array is degraded: " + Explanations.shortSlots(this) + ".");
  }

  /**
   * Whether this is a RAID-6 that weft created or forced with a slot empty, and no crash has
   * interrupted a write since.
   */
  private boolean syncingSinceDegraded() {

    return calibration() != null
        && shortSlots() < geometry.parities()
        && hasEveryExpectedMember()
        && (freshest.events() == 1 || syncedRows() > 0 || log() != null);
  }

  /** Whether every slot to which the freshest superblock gives a member has one here. */
  private boolean hasEveryExpectedMember() {
    return Arrays.stream(freshest.roles())
        .filter(freshest::isSlot)
        .allMatch(slot -> holders[slot] != null);
  }

  private void place(Candidate candidate) {
    Superblock own = candidate.superblock();
    int slot = own.role();
    int given = freshest.roleOf(own.devNumber());
    boolean faulty = slot == Superblock.ROLE_FAULTY || given == Superblock.ROLE_FAULTY;
    boolean current = election.isCurrent(candidate);
    boolean fits = candidate.device().sizeBytes() >= own.dataOffsetBytes() + freshest.usedBytes();
    if (slot == Superblock.ROLE_SPARE && own.isKnown(given) && !faulty && fits) {
      spares.add(candidate);
    } else if (current && holders[slot] == null) {
      holders[slot] = candidate;
    } else if (current && own.has(Feature.REPLACEMENT) && !replacements.containsKey(slot)) {
      replacements.put(slot, candidate);
    } else {
      leftOut.put(candidate, faulty ? State.FAILED : State.STALE);
      warnings.add(staleWarning(candidate));
    }
    if (current && (own.hadErrors(own.devNumber()) || freshest.hadErrors(own.devNumber()))) {
      warnings.add(
          "%s holds slot %d and is in sync, but Synology's kernel has marked it for its errors. Copy it, or replace it soon."
              .formatted(candidate.name(), slot));
    }
  }

  /** Why a candidate is left out. */
  public String staleWarning(Candidate candidate) {
    return Explanations.whyLeftOut(election, candidate, leftOut.get(candidate) == State.FAILED);
  }

  /** The newest stale members that would bring the array up to enough; none if it stays short. */
  private List<Candidate> staleToForce() {
    Map<Integer, Candidate> chosen = new LinkedHashMap<>();
    int wanted = shortSlots() - geometry.parities();
    for (Candidate candidate : leftOut.keySet()) {
      Superblock own = candidate.superblock();
      if (chosen.size() < wanted
          && own.isSlot(own.role())
          && candidate.whole()
          && Support.sameShape(own, freshest)
          && isShort(own.role())) {
        chosen.putIfAbsent(own.role(), candidate);
      }
    }
    return chosen.size() == wanted ? List.copyOf(chosen.values()) : List.of();
  }

  private void acceptStale(Candidate candidate) {
    Candidate unbuilt = holders[candidate.superblock().role()];
    if (unbuilt != null) {
      leftOut.put(unbuilt, State.STALE);
      displaced.add(unbuilt);
    }
    holders[candidate.superblock().role()] = candidate;
    forced.add(candidate);
    warnings.remove(staleWarning(candidate));
    leftOut.remove(candidate);
    warnings.add(
        ("Forced: %s is used although it is stale. Every stripe written since it left may read"
                + " wrongly. Check the file system.")
            .formatted(candidate.name()));
  }

  private boolean isShort(int slot) {
    Candidate holder = holders[slot];
    return holder == null || !holder.whole();
  }

  /** How many slots have no whole member. */
  private int shortSlots() {
    return (int) IntStream.range(0, holders.length).filter(this::isShort).count();
  }
}
