package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.nbd.server.Transmission.MAX_REQUESTS;
import static weft.nbd.server.Wire.MIB;

import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class BackPressureTest {
  private static final int LARGEST = 32 * MIB;

  private final EmbeddedServer server = new EmbeddedServer(LARGEST);
  private final HeldDevice device = server.device;

  @AfterEach
  void nothingLeaks() {
    server.close();
  }

  private static byte[] reads(int count, int length) {
    return Wire.join(
        IntStream.range(0, count).mapToObj(i -> Wire.read(i, 0, length)).toArray(byte[][]::new));
  }

  @Test
  void connectionStopsReadingAtItsLimitAndThenGoesOn() {
    device.hold();
    var peer = server.connect().send(Wire.writes(MAX_REQUESTS + 100, 1000));
    assertThat(device.held()).isEqualTo(MAX_REQUESTS);
    assertThat(peer.channel.config().isAutoRead()).isFalse();
    device.resume();
    assertThat(peer.received()).hasSize((MAX_REQUESTS + 100) * 16);
    assertThat(peer.channel.config().isAutoRead()).isTrue();
    for (int i = 0; i < MAX_REQUESTS + 100; i++) {
      assertThat(Arrays.copyOfRange(device.bytes, i * 1000, (i + 1) * 1000))
          .isEqualTo(Wire.random(i, 1000));
    }
  }

  @Test
  void unreadRepliesCountAgainstTheConnectionAlone() {
    server.connect().send(reads(40, MIB));
    assertThat(device.calls).hasSize(33);
    assertThat(server.connect().send(reads(3, MIB)).received()).hasSize(3 * (16 + MIB));
  }

  @Test
  void unreadErrorsAreBoundedToo() {
    var peer = server.connect().send(reads(5000, 0));
    assertThat(peer.channel.config().isAutoRead()).isFalse();
    assertThat(peer.received()).hasSize(5000 * 16);
  }

  @Test
  void largeRequestKeepsItsTurnWhileAnIdleClientsSmallOnePasses() {
    device.hold();
    var first = server.connect().send(Wire.read(1, 1, 7 * MIB));
    var busy = server.connect().send(Wire.read(1, 2, 7 * MIB));
    server.connect().send(Wire.read(1, 0, LARGEST));
    busy.send(Wire.read(2, 3, 4096));
    server.connect().send(Wire.read(1, 4, 4096));
    assertThat(device.calls).containsExactly("read 1+7340032", "read 2+7340032", "read 4+4096");

    device.resume();
    first.received();
    assertThat(device.calls).endsWith("read 0+33554432", "read 3+4096");
  }

  @Test
  void stalledClientIsDroppedOnlyWhenOthersNeedItsMemory() {
    var deaf = server.connect().send(Wire.read(1, 0, LARGEST));
    var mute = server.connect().send(Wire.request(0, Wire.WRITE, 1, 0, 6 * MIB));
    server.pass(10 * Connection.PATIENCE_SECONDS);
    assertThat(server.service.connections()).isEqualTo(2);

    var waiting = server.connect().send(Wire.read(1, 0, 4 * MIB));
    assertThat(waiting.received()).isEmpty();
    server.pass(Connection.CHECK_SECONDS);
    assertThat(waiting.received()).hasSize(16 + 4 * MIB);
    assertThat(deaf.channel.isOpen() && mute.channel.isOpen()).isFalse();
  }

  @Test
  void slowDeviceIsNotHeldAgainstItsClients() {
    device.hold();
    for (int i = 0; i < 3; i++) {
      server.connect().send(Wire.read(1, 0, 14 * MIB));
    }
    server.pass(10 * Connection.PATIENCE_SECONDS);
    assertThat(device.held()).isEqualTo(2);
    assertThat(server.log).noneMatch(line -> line.contains("dropped"));
  }

  @Test
  void backlogWaitsForTheEndOfInputOnceAReplyHasFailed() {
    var peer = server.connect().send(Wire.writes(MAX_REQUESTS + 5, 1));
    peer.refuse();
    assertThat(device.calls).hasSize(MAX_REQUESTS);
    peer.send(Wire.disconnect()).hangUp();
    assertThat(device.calls).hasSize(MAX_REQUESTS + 5);
  }

  @Test
  void backlogTooLargeToKeepIsDropped() {
    device.hold();
    var peer = server.connect().send(Wire.writes(MAX_REQUESTS, 1), Wire.writes(9, MIB));
    assertThat(peer.channel.isOpen()).isFalse();
    assertThat(server.service.pool.inUse()).isEqualTo(1);
  }

  @Test
  void aTrickleOfBytesDoesNotKeepAClaimOnMemory() {
    var first = server.connect().send(Wire.request(0, Wire.WRITE, 1, 0, LARGEST));
    var second = server.connect().send(Wire.request(0, Wire.WRITE, 1, 0, 6 * MIB));
    var waiting = server.connect().send(Wire.read(1, 0, 4 * MIB));
    for (int check = 0; check < Transmission.STALL_CHECKS; check++) {
      first.send(new byte[1]);
      second.send(new byte[1]);
      server.pass(Connection.CHECK_SECONDS);
    }
    assertThat(waiting.received()).hasSize(16 + 4 * MIB);
  }

  @Test
  void manyConnectionsHoldFewPagesAndStillWork() {
    for (int i = 0; i < 200; i++) {
      server.connect().send(new byte[] {0x25});
    }
    assertThat(server.service.pool.inUse()).isEqualTo(Service.ROOMY_CONNECTIONS);
    assertThat(server.connect().send(Wire.writes(9, 300_000)).received()).hasSize(9 * 16);
    assertThat(Arrays.copyOfRange(device.bytes, 2_400_000, 2_700_000))
        .isEqualTo(Wire.random(8, 300_000));
  }

  @Test
  void aCrowdOfStalledClientsDoesNotHoldUpSmallRequests() {
    for (int i = 0; i < 200; i++) {
      server.connect().send(Wire.request(0, Wire.WRITE, 1, 0, MIB));
    }
    assertThat(server.connect().send(reads(100, 4096)).received()).hasSize(100 * (16 + 4096));
  }

  @Test
  void silentSocketsGiveWayToAClient() {
    for (int i = 0; i < Service.MAX_CONNECTIONS; i++) {
      server.accept();
    }
    assertThat(server.connect().send(Wire.read(1, 0, 1)).received()).hasSize(17);
  }

  @Test
  void connectionBeyondTheLimitIsRefused() {
    var first = server.connect();
    for (int i = 1; i < Service.MAX_CONNECTIONS; i++) {
      server.connect();
    }
    assertThat(server.accept().channel.isOpen()).isFalse();
    first.hangUp();
    assertThat(server.connect().channel.isOpen()).isTrue();
  }
}
