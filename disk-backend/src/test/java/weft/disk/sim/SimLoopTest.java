package weft.disk.sim;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import weft.disk.Futures;

class SimLoopTest {
  private final SimLoop loop = new SimLoop();

  @Test
  void runsByTimeThenSubmission() {
    List<String> seen = new ArrayList<>();
    loop.schedule(30, () -> seen.add("late"));
    loop.schedule(10, () -> seen.add("first " + loop.nanoTime() + " " + loop.inLoop()));
    loop.schedule(10, () -> seen.add("second"));
    loop.runFor(20);
    assertThat(seen).containsExactly("first 10 true", "second");
    assertThat(loop.nanoTime()).isEqualTo(20);
    assertThat(loop.inLoop()).isFalse();
    loop.discardTasks();
    loop.runFor(100);
    assertThat(seen).hasSize(2);
  }

  private void tick() {
    loop.schedule(1_000_000_000, this::tick);
  }

  @Test
  void reportsAHangWithOrWithoutTimers() {
    assertThatThrownBy(() -> loop.await(new CompletableFuture<>()))
        .hasMessageContaining("hang: no task");
    tick();
    assertThatThrownBy(() -> loop.await(new CompletableFuture<>()))
        .hasMessageContaining("hang: an hour");
  }

  @Test
  void bugsInTasksAndCallbacksReachTheCaller() {
    RuntimeException bug = new IllegalStateException("bug");
    loop.execute(
        () -> {
          throw bug;
        });
    assertThatThrownBy(() -> loop.runFor(1)).isSameAs(bug);
    loop.execute(
        () ->
            Futures.after(
                Futures.done(),
                none -> {
                  throw bug;
                }));
    assertThatThrownBy(() -> loop.runFor(1)).isSameAs(bug);
  }
}
