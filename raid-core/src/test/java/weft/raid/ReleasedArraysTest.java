package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import java.util.zip.GZIPInputStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedDisk.Fault;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.released.AreaOne;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;

/**
 * Arrays that the releases wrote, as {@code tools/rig/releases --fixtures} leaves them. Each server
 * got three writes and a flush, and was then stopped or killed.
 */
class ReleasedArraysTest {
  private final SimLoop loop = new SimLoop(1, Instant.parse("2030-01-01T00:00:00Z"));
  private final List<SimulatedDisk> disks = new ArrayList<>();
  private final List<String> said = new ArrayList<>();
  private int changesUntilCut;

  private static final class Cut extends Error {
    private static final long serialVersionUID = 1;
  }

  static Stream<String> arrays() {
    return Stream.concat(
            Stream.of("raid5", "raid6").map(kind -> "release-1/" + kind),
            Stream.of(
                    "raid5",
                    "raid6",
                    "raid1",
                    "journal",
                    "journals",
                    "growing",
                    "filling",
                    "away",
                    "scrubbed")
                .map(kind -> "release-2/" + kind))
        .flatMap(kind -> Stream.of(kind + "-clean", kind + "-crashed"));
  }

  /** Members first, and then journals. */
  private void load(String name) throws IOException {
    byte[] zeros = new byte[4096];
    for (int number = 0; getClass().getResource(name + "-" + number + ".gz") != null; number++) {
      try (InputStream in =
          new GZIPInputStream(getClass().getResourceAsStream(name + "-" + number + ".gz"))) {
        byte[] all = in.readAllBytes();
        SimulatedDisk disk =
            new SimulatedDisk(loop, "d" + number, all.length, 512, DiskModel.INSTANT, number);
        for (int at = 0; at < all.length; at += 4096) {
          if (!Arrays.equals(all, at, at + 4096, zeros, 0, 4096)) {
            disk.poke(at, Arrays.copyOfRange(all, at, at + 4096));
          }
        }
        disks.add(disk);
      }
    }
  }

  private RaidArray open(boolean readOnly, List<? extends BlockDevice> devices) throws IOException {
    OpenOptions options =
        new OpenOptions().cacheBytes(8 * MIB).readOnly(readOnly).listener(said::add);
    return Raid.open(loop, options, new ArrayList<>(devices));
  }

  private void checkVolume(RaidArray array) throws IOException {
    byte[] expected = new byte[3 * MIB];
    Arrays.fill(expected, 0, MIB, (byte) 1);
    Arrays.fill(expected, 4608, 4608 + 8192, (byte) 2);
    Arrays.fill(expected, 2 * MIB, 2 * MIB + 4096, (byte) 3);
    ByteBuffer found = ByteBuffer.allocate(expected.length);
    loop.await(array.read(0, found));
    assertThat(Arrays.mismatch(found.array(), expected))
        .as("the first wrong byte, after %s", said)
        .isEqualTo(-1);
  }

  /** Lets the array end what the release had begun, and checks that it knew of it. */
  private void checkWhole(String name, List<SimulatedDisk> devices) throws IOException {
    try (RaidArray array = open(false, devices)) {
      checkVolume(array);
      for (int seconds = 0;
          seconds < 100 && (seconds == 0 || array.status().task() != null);
          seconds++) {
        loop.runFor(SECOND);
      }
      checkVolume(array);
      ArrayStatus status = array.status();
      assertThat(status.task()).isNull();
      assertThat(status.calibration()).isNotNull();
      assertThat(status.members())
          .as("%s", said)
          .extracting(MemberStatus::state)
          .containsOnly(MemberStatus.State.ACTIVE);
      assertThat(status.mismatchedBlocks()).isEqualTo(name.contains("scrubbed") ? 1 : 0);
      assertThat(status.sizeBytes() > 30 * MIB)
          .as("whether it has grown")
          .isEqualTo(name.contains("ing-"));
    }
    assertThat(devices)
        .noneMatch(
            disk -> AreaOne.isLabel(ByteBuffer.wrap(disk.peek(AreaRoot.OFFSET_BYTES, 4096))));
  }

  @ParameterizedTest
  @MethodSource("arrays")
  void opensWholeAndIsUpgradedOnlyWhenItIsWritable(String name) throws IOException {
    load(name);
    try (RaidArray array = open(true, disks)) {
      checkVolume(array);
    }
    assertThat(disks).allMatch(disk -> disk.writes() == 0);
    checkWhole(name, disks);
  }

  @ParameterizedTest
  @CsvSource({
    "release-1/raid5-clean, 02, false",
    "release-1/raid5-crashed, 12, true",
    "release-1/raid5-crashed, 01, true",
    "release-1/raid6-crashed, 03, true",
    "release-2/raid1-crashed, 1, true",
    "release-2/raid6-crashed, 12, true",
    "release-2/journal-crashed, 023, true",
    "release-2/journals-crashed, 124, true",
    "release-2/growing-crashed, 013, false",
    "release-2/away-crashed, 01, true"
  })
  void opensWithDevicesMissing(String name, String present, boolean recovers) throws IOException {
    load(name);
    try (RaidArray array =
        open(false, present.chars().mapToObj(digit -> disks.get(digit - '0')).toList())) {
      checkVolume(array);
    }
    assertThat(
            said.stream()
                .anyMatch(
                    line -> line.matches("Recovered from the log.* [1-9]\\d* flushed blocks.*")))
        .isEqualTo(recovers);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "release-1/raid5-crashed",
        "release-2/raid1-clean",
        "release-2/journal-crashed",
        "release-2/filling-crashed",
        "release-2/away-clean",
        "release-2/scrubbed-clean"
      })
  void noPowerCutHarmsTheUpgrade(String name) throws IOException {
    load(name);
    int cuts = 0;
    for (boolean cut = true; cut; cuts++) {
      long seed = cuts;
      List<SimulatedDisk> copies =
          disks.stream().map(disk -> disk.copy(loop, disk.name(), seed)).toList();
      changesUntilCut = 1 + cuts;
      cut = startsUntilCut(copies);
      checkWhole(name, copies);
    }
    assertThat(cuts).isGreaterThan(6);
  }

  /** False if all labels were gone before the cut. */
  private boolean startsUntilCut(List<SimulatedDisk> copies) throws IOException {
    copies.forEach(
        disk ->
            disk.setFaults(
                request -> {
                  if (request.op() != SimulatedDisk.Op.READ && --changesUntilCut == 0) {
                    loop.execute(
                        () -> {
                          throw new Cut();
                        });
                  }
                  return Fault.NONE;
                }));
    boolean upgrading;
    try {
      open(false, copies);
      upgrading = false;
    } catch (Cut cut) {
      upgrading =
          copies.stream()
              .anyMatch(
                  disk -> AreaOne.isLabel(ByteBuffer.wrap(disk.peek(AreaRoot.OFFSET_BYTES, 4096))));
    }
    changesUntilCut = -1;
    loop.discardTasks();
    copies.forEach(SimulatedDisk::cutPower);
    return upgrading;
  }
}
