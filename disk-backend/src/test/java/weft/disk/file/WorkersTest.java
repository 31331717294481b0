package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.Futures;

class WorkersTest {
  @Test
  void closeFailsWhatWaitsAndKeepsTheDescriptorUntilStuckCallsReturn() throws Exception {
    AtomicInteger releases = new AtomicInteger();
    Workers workers = new Workers("disk", releases::incrementAndGet);
    CountDownLatch running = new CountDownLatch(32);
    Semaphore stuck = new Semaphore(0);
    List<CompletableFuture<Void>> calls = new ArrayList<>();
    for (int i = 0; i < 40; i++) {
      calls.add(
          workers.submit(
              () -> {
                running.countDown();
                stuck.acquireUninterruptibly();
              }));
    }
    assertThat(running.await(60, TimeUnit.SECONDS)).isTrue();

    workers.close();
    for (CompletableFuture<Void> waiting : calls.subList(32, 40)) {
      assertThat(waiting.handle((none, failure) -> DeviceException.kindOf(failure)))
          .isCompletedWithValue(Kind.CLOSED);
    }
    assertThat(releases).hasValue(0);

    stuck.release(32);
    Futures.all(calls.subList(0, 32)).get(60, TimeUnit.SECONDS);
    workers.close();
    assertThat(releases).hasValue(1);
  }
}
