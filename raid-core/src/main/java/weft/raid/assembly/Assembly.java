package weft.raid.assembly;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.raid.format.Feature;
import weft.raid.format.PrivateArea;
import weft.raid.format.Superblock;
import weft.raid.format.Support;
import weft.raid.layout.Geometry;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.MemberStatus;
import weft.raid.model.MemberStatus.State;
import weft.raid.model.RaidException;

/** Which candidate takes which slot. It decides from the superblocks alone, and does no I/O. */
public final class Assembly {
  private final Survey survey;
  private final Superblock freshest;
  private final Geometry geometry;
  private final @Nullable Candidate[] holders;
  private final Map<Candidate, State> leftOut = new LinkedHashMap<>();
  private final List<String> warnings;
  private boolean trustParity;

  private Assembly(Survey survey, Superblock freshest) {
    this.survey = survey;
    this.freshest = freshest;
    geometry = Support.geometry(freshest);
    holders = new Candidate[geometry.slots()];
    warnings = new ArrayList<>(survey.faults());
    survey.candidates().stream().sorted(newestFirst()).forEach(this::place);
  }

  /** Goes by the freshest superblock; among equals, by the one that leaves most members in. */
  public static Assembly of(Survey survey) {
    List<Superblock> all = survey.candidates().stream().map(Candidate::superblock).toList();
    List<Superblock> seated = all.stream().filter(one -> one.isSlot(one.role())).toList();
    return (seated.isEmpty() ? all : seated)
        .stream()
            .map(superblock -> new Assembly(survey, superblock))
            .max(
                Comparator.comparingLong((Assembly one) -> one.freshest.events())
                    .thenComparingInt(one -> -one.emptySlots()))
            .orElseThrow();
  }

  public Superblock freshest() {
    return freshest;
  }

  public Geometry geometry() {
    return geometry;
  }

  public @Nullable Candidate holder(int slot) {
    return holders[slot];
  }

  public List<Candidate> holders() {
    return Arrays.stream(holders).filter(Objects::nonNull).toList();
  }

  public List<String> warnings() {
    return warnings;
  }

  public boolean dirty() {
    return holders().stream().anyMatch(holder -> holder.superblock().dirty());
  }

  /** Parity may be trusted below this row. */
  public long syncedRows() {
    return holders().stream()
        .map(Candidate::superblock)
        .filter(superblock -> superblock.dirty() && !trustParity)
        .map(superblock -> superblock.resyncOffsetBytes() / BLOCK_BYTES)
        .reduce(geometry.rows(), Math::min);
  }

  public @Nullable Calibration calibration() {
    return holders().stream()
        .map(Candidate::area)
        .filter(Objects::nonNull)
        .map(PrivateArea::calibration)
        .findFirst()
        .orElse(null);
  }

  public ArrayStatus.State state() {
    if (emptySlots() > geometry.level().parities()) {
      return ArrayStatus.State.FAILED;
    }
    return emptySlots() > 0 ? ArrayStatus.State.DEGRADED : ArrayStatus.State.HEALTHY;
  }

  /** One for each slot, then the candidates that have no place among those. */
  public List<MemberStatus> members() {
    List<MemberStatus> members = new ArrayList<>();
    for (int slot = 0; slot < holders.length; slot++) {
      Candidate holder = holders[slot];
      members.add(
          holder == null
              ? new MemberStatus(slot, null, State.MISSING)
              : new MemberStatus(slot, holder.name(), State.ACTIVE));
    }
    leftOut.forEach(
        (candidate, state) -> {
          int slot = candidate.superblock().role();
          if (slot < holders.length && members.get(slot).state() == State.MISSING) {
            members.set(slot, new MemberStatus(slot, candidate.name(), state));
          } else {
            members.add(new MemberStatus(null, candidate.name(), state));
          }
        });
    return members;
  }

  /** Refuses an array that cannot run safely. With {@code force}, makes do and warns instead. */
  public void prepareToRun(boolean force) throws RaidException {
    List<Candidate> stale = staleThatWouldDo();
    if (force) {
      stale.forEach(this::acceptStale);
    }
    if (state() == ArrayStatus.State.FAILED) {
      throw survey.refusal(
          "This %s needs %d of its %d members, but only %d can be used: %s."
              .formatted(
                  geometry.level(),
                  geometry.dataSlots(),
                  geometry.slots(),
                  holders().size(),
                  describeEmptySlots()),
          stale.isEmpty()
              ? "Name the other members too."
              : "Name the other members too. If they are gone, --force accepts stale ones; try it"
                  + " with --read-only first.");
    }
    if (state() == ArrayStatus.State.DEGRADED) {
      checkDegraded(force);
    }
  }

  private void checkDegraded(boolean force) throws RaidException {
    if (dirty() && !force) {
      throw survey.refusal(
          "The array was not stopped cleanly or is not in sync, and %s, so parity may not match."
              .formatted(describeEmptySlots()),
          "Name every member. If one is gone, --force starts the array anyway; try it with"
              + " --read-only first.");
    }
    if (dirty()) {
      trustParity = true;
      warnings.add(
          "Forced: where writes were under way or the first sync had not reached, blocks of the"
              + " missing member may be wrong. Check the file system.");
    }
    warnings.add("The array is degraded: " + describeEmptySlots() + ".");
  }

  private void place(Candidate candidate) {
    Superblock own = candidate.superblock();
    int slot = own.role();
    if (!own.isSlot(slot)) {
      leftOut.put(candidate, slot == Superblock.ROLE_FAULTY ? State.FAILED : State.SPARE);
    } else if (own.events() < freshest.events() - 1
        || freshest.roleOf(own.devNumber()) != slot
        || holders[slot] != null) {
      leftOut.put(candidate, State.STALE);
      warnings.add(staleWarning(candidate));
    } else if (own.has(Feature.RECOVERY)) {
      leftOut.put(candidate, State.REBUILDING);
      warnings.add(candidate.name() + " is only partly rebuilt, and is left out.");
    } else {
      holders[slot] = candidate;
    }
  }

  private String staleWarning(Candidate candidate) {
    return "%s is stale: it missed writes (its event count is %d, the array's %d), and is left out."
        .formatted(candidate.name(), candidate.superblock().events(), freshest.events());
  }

  /** The newest stale members that would bring the array up to enough; none if it stays short. */
  private List<Candidate> staleThatWouldDo() {
    Map<Integer, Candidate> chosen = new LinkedHashMap<>();
    int wanted = emptySlots() - geometry.level().parities();
    leftOut.forEach(
        (candidate, state) -> {
          Superblock own = candidate.superblock();
          if (chosen.size() < wanted
              && state == State.STALE
              && !own.has(Feature.RECOVERY)
              && holders[own.role()] == null) {
            chosen.putIfAbsent(own.role(), candidate);
          }
        });
    return chosen.size() == wanted ? List.copyOf(chosen.values()) : List.of();
  }

  private void acceptStale(Candidate candidate) {
    holders[candidate.superblock().role()] = candidate;
    leftOut.remove(candidate);
    warnings.remove(staleWarning(candidate));
    warnings.add(
        ("Forced: %s is used although it is stale. Every stripe written since it left may read"
                + " wrongly. Check the file system.")
            .formatted(candidate.name()));
  }

  private String describeEmptySlots() {
    return members().stream()
        .filter(member -> member.slot() != null && member.state() != State.ACTIVE)
        .map(
            member ->
                "slot %d%s is %s"
                    .formatted(
                        member.slot(),
                        member.path() == null ? "" : " (" + member.path() + ")",
                        member.state().name().toLowerCase(Locale.ROOT)))
        .collect(Collectors.joining(", "));
  }

  private int emptySlots() {
    return holders.length - holders().size();
  }

  private static Comparator<Candidate> newestFirst() {
    return Comparator.comparingLong(candidate -> -candidate.superblock().events());
  }
}
