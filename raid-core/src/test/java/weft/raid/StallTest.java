package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.raid.SimulatedArray.MIB;
import static weft.raid.SimulatedArray.SECOND;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.model.CreateOptions;
import weft.raid.model.GrowOptions;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/**
 * Commands to an array whose cache holds a minute's work for its hard disks, by the simulated
 * clock, while clients try to add more.
 */
class StallTest {
  /** Half of what Linux waits before it drops the connection. */
  private static final long PATIENCE_NANOS = 15 * SECOND;

  private static final long MEMBER_BYTES = 64L << 30;
  private static final DiskModel DISK = DiskModel.HDD_7200.slower(2);

  enum Command {
    GROW,
    ADD_AND_REMOVE_JOURNAL,
    RESTART
  }

  private final SimLoop loop = new SimLoop();
  private final SplittableRandom random = new SplittableRandom(1);
  private final Map<String, Long> longestWaits = new HashMap<>();
  private final List<Throwable> failures = new ArrayList<>();
  private RaidArray array;
  private long span;
  private boolean working = true;
  private int clients;

  @ParameterizedTest
  @EnumSource
  void noRequestWaitsLong(Command command) throws IOException {
    List<SimulatedDisk> disks = SimulatedArray.newDisks(loop, 3, MEMBER_BYTES, DISK);
    Raid.create(
        loop, new CreateOptions(Level.RAID5, 128 << 10, "test", true), new ArrayList<>(disks));
    array = Raid.open(loop, new OpenOptions().cacheBytes(32 * MIB), new ArrayList<>(disks));
    span = array.sizeBytes();
    while (array.status().activity().dirtyBytes() < 20 * MIB) {
      for (int i = 0; i < 1000; i++) {
        loop.await(scatteredWrite());
      }
      loop.await(array.flush());
    }
    keepSending("write", SECOND / 500, this::scatteredWrite);
    keepSending(
        "write at the start",
        SECOND,
        () -> array.write(random.nextInt(4096) * 4096L, ByteBuffer.allocate(4096)));
    keepSending("read", SECOND / 2, () -> array.read(anywhere(), ByteBuffer.allocate(4096)));
    keepSending("flush", SECOND, () -> array.flush());
    run(command);
    if (command != Command.RESTART) {
      loop.runFor(PATIENCE_NANOS);
    }
    working = false;
    long began = loop.nanoTime();
    while (clients > 0) {
      loop.runFor(SECOND / 10);
    }
    if (command == Command.RESTART) {
      array.stop();
      longestWaits.put("stop", loop.nanoTime() - began);
    }

    assertThat(failures).isEmpty();
    assertThat(longestWaits)
        .allSatisfy((kind, nanos) -> assertThat(nanos).as(kind).isLessThan(PATIENCE_NANOS));
  }

  private void run(Command command) throws IOException {
    BlockDevice fresh = new SimulatedDisk(loop, "new", MEMBER_BYTES, 512, DISK, 9);
    switch (command) {
      case GROW -> array.grow(new GrowOptions(null, false), List.of(fresh));
      case ADD_AND_REMOVE_JOURNAL -> {
        array.addJournal(new SimulatedDisk(loop, "journal", 1 << 30, 512, DiskModel.INSTANT, 8));
        loop.runFor(PATIENCE_NANOS);
        array.removeJournal(array.status().journals().get(0).uuid());
      }
      case RESTART -> {
        array.windDown();
        loop.runFor(20 * SECOND);
      }
    }
  }

  private long anywhere() {
    return random.nextLong(span / 4096) * 4096;
  }

  private CompletableFuture<Void> scatteredWrite() {
    return array.write(anywhere(), ByteBuffer.allocate(4096));
  }

  private void keepSending(
      String kind, long pauseNanos, Supplier<CompletableFuture<Void>> request) {
    if (!working) {
      return;
    }
    long began = loop.nanoTime();
    clients++;
    Futures.after(
        request.get(),
        failure -> {
          clients--;
          if (failure != null) {
            failures.add(failure);
          }
          longestWaits.merge(kind, loop.nanoTime() - began, Math::max);
          loop.schedule(pauseNanos, () -> keepSending(kind, pauseNanos, request));
        });
  }
}
