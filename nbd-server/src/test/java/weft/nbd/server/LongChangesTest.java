package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.nbd.server.Wire.MIB;
import static weft.nbd.server.Wire.reply;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LongChangesTest {
  private static final int LONG = 33 * MIB;

  private final EmbeddedServer server = new EmbeddedServer(LONG + MIB);
  private final HeldDevice device = server.device;

  @BeforeEach
  void holdTheDevice() {
    device.hold();
  }

  @AfterEach
  void nothingLeaks() {
    server.close();
  }

  /** Each has its number for a cookie and for an offset. */
  private static byte[] changes(int type, int count) {
    return Wire.join(
        IntStream.range(0, count)
            .mapToObj(number -> Wire.request(0, type, number, number, LONG))
            .toArray(byte[][]::new));
  }

  @ParameterizedTest
  @ValueSource(ints = {Wire.ZERO, Wire.TRIM})
  void theyEndInTurnWhileOtherRequestsPass(int type) {
    var peer = server.connect().send(changes(type, 3), Wire.write(9, LONG + 9, new byte[1]));
    assertThat(device.held()).isEqualTo(2);
    device.finish(1);
    assertThat(peer.received()).isEqualTo(reply(9, 0));
    for (int number = 0; number < 3; number++) {
      assertThat(device.held()).isOne();
      device.finish(0);
      assertThat(peer.received()).isEqualTo(reply(number, 0));
    }
  }

  @Test
  void severalThatOnlyFreeSpaceRunAtOnce() {
    device.zeroesFast = true;
    server.connect().send(changes(Wire.TRIM, 20));
    assertThat(device.held()).isEqualTo(LongChanges.QUICK_AT_ONCE);
  }

  @Test
  void aWriteIsNotUndoneByOneThatWasWaiting() {
    server.connect().send(changes(Wire.ZERO, 2));
    server.connect().send(Wire.write(9, LONG, new byte[] {42}));
    device.resume();
    server.run();
    assertThat(device.calls).hasSize(3);
    assertThat(device.bytes[LONG]).isEqualTo((byte) 42);
  }

  @Test
  void aClientThatHangsUpLeavesOnlyTheOneThatHasStarted() {
    var peer = server.connect().send(changes(Wire.ZERO, 3));
    peer.hangUp();
    assertThat(server.service.openConnections()).isZero();
    assertThat(server.service.connections()).isOne();
    device.resume();
    assertThat(peer.received()).isEqualTo(reply(0, 0));
    assertThat(device.calls).hasSize(1);
    assertThat(server.service.connections()).isZero();
  }

  @Test
  void allAreCarriedOutBeforeADisconnect() {
    var peer = server.connect().send(changes(Wire.ZERO, 2), Wire.disconnect());
    peer.hangUp();
    device.resume();
    assertThat(peer.received()).isEqualTo(Wire.join(reply(0, 0), reply(1, 0)));
  }

  @Test
  void aStopWaitsForOneAndLeavesTheRestUnanswered() {
    var peer = server.connect().send(changes(Wire.ZERO, 3));
    CompletableFuture<Void> stopped = server.service.stop();
    server.pass(1);
    device.resume();
    assertThat(peer.received()).isEqualTo(reply(0, 0));
    assertThat(stopped).isDone();
  }

  @Test
  void theLongestWaitIsThatOfTheOldestUnansweredRequest() {
    var peer = server.connect().send(changes(Wire.ZERO, 1));
    server.pass(5);
    peer.send(Wire.request(0, Wire.FLUSH, 7, 0, 0));
    server.pass(3);
    assertThat(server.service.longestWait()).isEqualTo(Duration.ofSeconds(8));
    device.finish(0);
    server.run();
    assertThat(server.service.longestWait()).isEqualTo(Duration.ofSeconds(3));
    device.finish(0);
    assertThat(server.service.longestWait()).isZero();
  }
}
