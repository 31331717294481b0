package weft.raid.member;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import weft.disk.Futures;
import weft.raid.memory.Frame;

class RequestQueueTest {
  private final RequestQueue queue = new RequestQueue();

  private void overdue(long row) {
    Request request =
        new Request(
            Request.Kind.READ,
            row * 4096L,
            1 << 20,
            new Frame[0],
            Priority.PREFETCH,
            Futures::done,
            ok -> {});
    queue.add(request);
    queue.promote(request);
  }

  private long serve() {
    Request request = queue.next();
    queue.ended(request);
    return request.offsetBytes / 4096;
  }

  @Test
  void overdueReadsGoUpwardsAndThenStartAgain() {
    overdue(500);
    assertThat(serve()).isEqualTo(500);
    List.of(100, 900, 700, 300).forEach(this::overdue);
    assertThat(List.of(serve(), serve(), serve(), serve())).containsExactly(700L, 900L, 100L, 300L);
  }

  @Test
  void streamThatStaysAheadOfTheArmDoesNotStarveReadBehindIt() {
    overdue(500);
    serve();
    overdue(7);
    List<Long> served = new ArrayList<>();
    for (int i = 1; i <= 200; i++) {
      overdue(500 + 256L * i);
      served.add(serve());
    }
    assertThat(served).contains(7L);
  }
}
