package weft.raid.member;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Condition;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.AbsenceRecord;
import weft.raid.meta.RecordKind;
import weft.raid.meta.Update;

/**
 * Remembers, across restarts, which member has left each empty slot and which regions it has
 * missed.
 *
 * <p>A write need not wait for that. In a degraded array it has a Redo record, whose replay marks
 * its region again. So the regions must be durable only before the log retires the record.
 */
public final class Absences {
  private static final class Absence {
    final int devNumber;
    final List<Update> updates;
    final DirtyRegionMap missed;
    long generation;
    boolean failed;
    @Nullable UUID returnedAs;

    Absence(int devNumber, List<Update> updates, DirtyRegionMap missed) {
      this.devNumber = devNumber;
      this.updates = updates;
      this.missed = missed;
    }
  }

  private final Members members;
  private final boolean kept;
  private final Map<Integer, Absence> bySlot = new TreeMap<>();

  Absences(Members members, Assembly assembly) {
    this.members = members;
    kept = members.working().stream().allMatch(members.records()::keeps);
    if (kept && members.parity().syncDurable() && assembly.trustsAbsent()) {
      restore(assembly.recorded().absences());
      LogHeader log = assembly.log();
      addAbsentees(
          assembly.freshest(),
          log == null ? 0 : Math.max(log.settled(), log.generation() - 1),
          assembly.recorded().mismatches().table().rows());
      review();
    }
  }

  private void restore(@Nullable AbsenceRecord record) {
    for (AbsenceRecord.Entry entry :
        record == null ? List.<AbsenceRecord.Entry>of() : record.entries()) {
      Absence absence = begin(entry.slot(), entry.devNumber(), entry.updates(), new RowSet());
      absence.failed = entry.failed();
      absence.generation = entry.generation();
      absence.returnedAs = entry.returnedAs();
      entry.regions().stream()
          .forEach(
              region ->
                  absence.missed.changed(
                      region * entry.regionRows(), (region + 1) * entry.regionRows()));
      absence.missed.exempt(entry.exempted());
      Member holder = members.at(entry.slot());
      if (holder != null
          && !holder.state().whole()
          && holder.superblock().memberUuid().equals(entry.returnedAs())) {
        holder.state().missed = absence.missed;
        holder.state().returned = true;
      }
    }
  }

  /** The members that the array counts on, and has started without. */
  private void addAbsentees(Superblock freshest, long generation, RowSet mismatched) {
    for (int slot = 0; slot < members.geometry().slots(); slot++) {
      int role = slot;
      int[] numbers =
          IntStream.range(0, freshest.roles().length)
              .filter(dev -> freshest.roleOf(dev) == role)
              .toArray();
      if (numbers.length == 1 && members.at(slot) == null && !bySlot.containsKey(slot)) {
        begin(slot, numbers[0], members.superblocks().lastUpdates(), mismatched).generation =
            generation;
      }
    }
  }

  private Absence begin(int slot, int devNumber, List<Update> updates, RowSet mismatched) {
    Absence absence = new Absence(devNumber, updates, new DirtyRegionMap(members.geometry()));
    absence.missed.fallBehind(mismatched);
    bySlot.put(slot, absence);
    return absence;
  }

  /** Hears that a member has failed, and that the array goes on. */
  void left(Member member) {
    MemberState state = member.state();
    if (kept
        && members.parity().syncDurable()
        && state.role == MemberState.Role.HOLDER
        && members.at(state.slot) == null) {
      Absence absence =
          bySlot.computeIfAbsent(
              state.slot,
              slot ->
                  new Absence(
                      state.devNumber,
                      members.superblocks().lastUpdates(),
                      requireNonNull(state.missed)));
      absence.missed.sinceHeader.owe();
      absence.failed = true;
      absence.generation = state.logGeneration;
    }
  }

  /** Forgets those who have caught up, and those whose slot another has taken. */
  void review() {
    for (int slot : List.copyOf(bySlot.keySet())) {
      Absence absence = requireNonNull(bySlot.get(slot));
      Member holder = members.at(slot);
      if (holder != null
          && !holder.state().whole()
          && absence.missed.equals(holder.state().owed())) {
        absence.returnedAs = holder.superblock().memberUuid();
      } else if (holder != null) {
        bySlot.remove(slot);
      }
    }
  }

  /** Whoever is away now will be rebuilt whole. */
  void forgetAll() {
    bySlot.clear();
  }

  /**
   * One of those who are away has been seen to lack data. They all become stale, and will be
   * rebuilt whole.
   */
  public void distrust(Runnable then) {
    forgetAll();
    members.all().stream()
        .filter(Member::failed)
        .forEach(one -> requireNonNull(one.state().missed).changed(0, Long.MAX_VALUE));
    members.superblocks().markAbsentStale();
    members.superblocks().whenRecorded(then);
  }

  void changing(long first, long end) {
    if (!bySlot.isEmpty()) {
      bySlot.values().forEach(absence -> absence.missed.changed(first, end));
    }
  }

  /**
   * Whether this is a member that is away, just as it left.
   *
   * @param evenIfFailed false to count only one that was merely absent
   */
  public boolean expects(Candidate member, boolean evenIfFailed) {
    Superblock own = member.superblock();
    LogHeader header = member.header();
    Absence absence = bySlot.get(own.role());
    if (absence == null
        || members.at(own.role()) != null
        || own.has(Feature.REPLACEMENT)
        || (absence.failed && !evenIfFailed)) {
      return false;
    }
    // A header under another UUID is from a return that passed this test, and was then cut short.
    boolean recent =
        header == null
            ? member.headerState() == Condition.FOREIGN
            : header.generation() >= absence.generation;
    return wasCatchingUp(absence, member)
        || (own.devNumber() == absence.devNumber
            && recent
            && absence.updates.contains(Update.of(own)));
  }

  /** All that a member whom it {@link #expects} lacks. */
  DirtyRegionMap owedTo(Candidate back) {
    Absence absence = requireNonNull(bySlot.get(back.superblock().role()));
    back.bad().listed().ranges().forEach(absence.missed::changed);
    if (!wasCatchingUp(absence, back)) {
      absence.missed.changed(back.builtRows(), Long.MAX_VALUE);
    }
    return absence.missed;
  }

  /**
   * Whether it came back before, and left again before it had caught up. It has not run apart
   * since: it is not whole, and its superblock still counts on every member that works now.
   */
  private boolean wasCatchingUp(Absence absence, Candidate back) {
    Superblock own = back.superblock();
    return !back.whole()
        && own.memberUuid().equals(absence.returnedAs)
        && members.working().stream()
            .map(Member::state)
            .filter(MemberState::whole)
            .allMatch(one -> own.roleOf(one.devNumber) == one.slot);
  }

  /** Calls back once the regions that have been marked so far are durable. */
  public void whenRecorded(Runnable then) {
    if (bySlot.values().stream().anyMatch(absence -> absence.missed.unrecorded())) {
      members.superblocks().record(then);
    } else if (bySlot.isEmpty()) {
      then.run();
    } else {
      members.superblocks().whenRecorded(then);
    }
  }

  /**
   * Runs before each update of the superblocks. With nobody away it writes nothing, and the last
   * record lapses.
   */
  void store(Runnable then) {
    if (bySlot.isEmpty()) {
      then.run();
      return;
    }
    List<AbsenceRecord.Entry> entries = new ArrayList<>();
    bySlot.forEach(
        (slot, one) ->
            entries.add(
                new AbsenceRecord.Entry(
                    slot,
                    one.devNumber,
                    one.failed,
                    one.updates,
                    one.generation,
                    one.returnedAs,
                    one.missed.recordedRegionRows(),
                    one.missed.record(),
                    one.missed.recordSpared())));
    members
        .records()
        .tryToStore(
            RecordKind.ABSENCES,
            new AbsenceRecord(members.superblocks().lastUpdates(), entries).encode(),
            stored -> {
              if (!stored) {
                giveUp();
              }
              then.run();
            });
  }

  /**
   * A full host disk must not hold up the superblocks. So absent members will be rebuilt whole. One
   * more update voids any copies of the record that were stored.
   */
  private void giveUp() {
    forgetAll();
    members.superblocks().record(() -> {});
  }
}
