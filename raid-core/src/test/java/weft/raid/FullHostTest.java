package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.model.ArrayEvent;

/** The file system behind sparse members fills up, and only the volume's clients can make room. */
class FullHostTest {
  private static final int STRIPE = Shape.RAID5.stripeBytes();
  private static final int OLD_BYTES = 100 * STRIPE;

  private final Bench bench = new Bench(Shape.RAID5.withMembersOf(128 << 20), 1, 200 * STRIPE);
  private final Faults faults = new Faults(bench);

  private void openWithLittleRoom(int... missing) throws IOException {
    bench.disks.forEach(faults::watch);
    bench.open(Bench.small(), missing);
    bench.write(0, OLD_BYTES);
    bench.loop.await(bench.array.writeOut());
    faults.leaveRoom(100_000);
  }

  /** Each write goes into the cache whole, so it is acknowledged and must be kept. */
  private void overfill() throws IOException {
    bench.write(OLD_BYTES + 4096, 10 * STRIPE);
    assertThatThrownBy(() -> bench.loop.await(bench.array.writeOut()))
        .hasMessageContaining("No space");
    assertThat(bench.array.status().activity().full()).isTrue();
    assertThat(bench.events).extracting(ArrayEvent::kind).contains(ArrayEvent.Kind.NO_SPACE);
  }

  private void trimAndGoOn() throws IOException {
    // One stripe at a time, as fstrim sends them, though the first ones free too little.
    for (int at = 0; at < OLD_BYTES; at += STRIPE) {
      bench.loop.await(bench.array.trim(at, STRIPE));
    }
    Arrays.fill(bench.expected, 0, OLD_BYTES, (byte) 0);
    bench.flush();
    bench.checkVolume();
    bench.array.stop();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void readsGoOnAndATrimMakesRoom(boolean degraded) throws IOException {
    int[] missing = degraded ? new int[] {0} : new int[0];
    openWithLittleRoom(missing);
    overfill();
    bench.checkVolume();
    trimAndGoOn();
    bench.checkMembers(missing);
  }

  @Test
  void aTrimThatIsTheFirstToFindNoRoomMakesIt() throws IOException {
    openWithLittleRoom();
    bench.loop.runFor(10 * Bench.SECOND);
    faults.leaveRoom(0);
    trimAndGoOn();
    bench.checkMembers();
  }

  @Test
  void aTrimOfTheWholeVolumePassesTheRowsThatWaitForRoom() throws IOException {
    openWithLittleRoom();
    overfill();
    bench.loop.await(bench.array.trim(0, bench.array.sizeBytes()));
    bench.flush();
    assertThat(bench.read(0, OLD_BYTES)).containsOnly(0);
  }

  @Test
  void afterACrashItStartsWithNoRoomAndATrimMakesSome() throws IOException {
    openWithLittleRoom();
    overfill();
    bench.cutPower();
    faults.leaveRoom(0);
    bench.open(Bench.small());
    System.arraycopy(bench.read(OLD_BYTES, OLD_BYTES), 0, bench.expected, OLD_BYTES, OLD_BYTES);
    trimAndGoOn();
    bench.checkMembers();
  }
}
