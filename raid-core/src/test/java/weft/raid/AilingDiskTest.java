package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;
import static weft.raid.SimulatedArray.small;
import static weft.raid.model.MemberStatus.State.ACTIVE;
import static weft.raid.model.MemberStatus.State.FAILED;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.disk.sim.SimulatedDisk.Op;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberRef;
import weft.raid.model.MemberStatus;
import weft.raid.model.MemberStatus.Errors;
import weft.raid.model.RaidException;

/** Disks that vanish, and disks that fail now and then. */
class AilingDiskTest {
  private static List<Errors> errors(ArrayStatus status) {
    return status.members().stream().map(MemberStatus::errors).toList();
  }

  @ParameterizedTest
  @EnumSource(names = {"RAID1", "RAID5", "RAID6"})
  void clientsNeverHearOfADiskThatIsUnplugged(Level level) throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.of(level), MIB);
    sim.open(small());
    sim.write(0, 4096);
    sim.disks.get(1).setGone(() -> true, DeviceException.Kind.GONE);
    sim.fill();
    assertThat(sim.states()).startsWith(ACTIVE, FAILED, ACTIVE);
    assertThat(sim.events).extracting(ArrayEvent::kind).doesNotContain(ArrayEvent.Kind.NO_SPACE);
    sim.cutPower();
    sim.open(small(), 1);
    sim.checkVolume();
  }

  @Test
  void anIdleArrayNoticesWithoutAskingTheDisks() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.open(small()).addJournal(sim.newJournal(64 * MIB));
    SimulatedDisk spare = sim.newDisk();
    sim.array.add(spare, null);
    sim.loop.runFor(10 * SECOND);
    long requests = sim.reads() + sim.writes();
    sim.loop.runFor(120 * SECOND);
    assertThat(sim.reads() + sim.writes()).isEqualTo(requests);

    List.of(sim.disks.get(2), spare, sim.journals.get(0))
        .forEach(disk -> disk.setGone(() -> true, DeviceException.Kind.GONE));
    sim.loop.runFor(10 * SECOND);
    assertThat(sim.states()).containsExactly(ACTIVE, ACTIVE, FAILED, ACTIVE, FAILED);
    assertThat(sim.array.status().journals().get(0).state()).isEqualTo(JournalStatus.State.FAILED);
  }

  @Test
  void commandsAreRefusedWhenNoMemberIsLeft() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, MIB);
    sim.open(small());
    sim.disks.forEach(disk -> disk.setGone(() -> true, DeviceException.Kind.GONE));
    sim.loop.runFor(10 * SECOND);
    assertThat(sim.states()).containsOnly(FAILED);
    assertThatThrownBy(sim.array::calibrate)
        .isInstanceOf(RaidException.class)
        .hasMessageContaining("No member works");
    assertThatThrownBy(() -> sim.array.add(sim.newDisk(), null)).isInstanceOf(IOException.class);
    assertThatThrownBy(() -> sim.array.addJournal(sim.newJournal(64 * MIB)))
        .isInstanceOf(IOException.class);
  }

  @Test
  void errorsAreCountedAcrossStopsCutsAndReturns() throws IOException {
    SimulatedArray sim = SimulatedArray.filled(Shape.RAID5, 8 * MIB);
    sim.open(small());
    int[] failed = {0};
    SimulatedDisk ailing = sim.disks.get(1);
    ailing.setFaults(
        request -> {
          boolean fails =
              request.op() == Op.READ && request.lengthBytes() > 4096 && sim.random.nextInt(4) == 0;
          failed[0] += fails ? 1 : 0;
          return fails ? Fault.ERROR : Fault.NONE;
        });
    sim.checkVolume();
    sim.array.stop();
    Errors counted = new Errors(failed[0], 0);
    assertThat(counted.ailing()).isTrue();
    assertThat(errors(sim.stoppedStatus()))
        .containsExactly(Errors.NONE, counted, Errors.NONE, Errors.NONE);
    assertThat(sim.events)
        .isNotEmpty()
        .allMatch(
            event -> event.kind() == ArrayEvent.Kind.MEMBER_AILING && event.member().equals("d1"));

    ailing.setFaults(request -> Fault.NONE);
    sim.open(small());
    ailing.setFaults(request -> request.op() == Op.WRITE ? Fault.ERROR : Fault.NONE);
    sim.fill();
    sim.cutPower();
    ailing.setFaults(request -> Fault.NONE);
    sim.open(small()).remove(MemberRef.of(ailing));
    sim.array.add(ailing, null);
    sim.awaitJobs();
    sim.array.stop();
    assertThat(sim.stoppedStatus().members().get(1))
        .returns(ACTIVE, MemberStatus::state)
        .returns(new Errors(failed[0], 1), MemberStatus::errors);
  }
}
