package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.nbd.server.Wire.MIB;
import static weft.nbd.server.Wire.join;
import static weft.nbd.server.Wire.reply;
import static weft.nbd.server.Wire.request;

import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.DeviceException;

class CommandTest {
  private static final int SIZE = 33 * MIB;

  private final EmbeddedServer server = new EmbeddedServer(SIZE);
  private final HeldDevice device = server.device;
  private final EmbeddedServer.Peer peer = server.connect();

  @AfterEach
  void nothingLeaks() {
    server.close();
  }

  /** Sends a request with cookie 7, and data if it needs some. */
  private byte[] ask(int flags, int type, long offset, long length) {
    byte[] data = new byte[type == Wire.WRITE ? (int) length : 0];
    return peer.send(request(flags, type, 7, offset, length), data).received();
  }

  @ParameterizedTest
  @CsvSource({
    "0, 0, 3, 5, read 3+5",
    "1, 0, 3, 5, read 3+5",
    "0, 1, 3, 5, write 3+5",
    "1, 1, 3, 5, write 3+5;flush",
    "0, 3, 0, 0, flush",
    "1, 3, 0, 0, flush",
    "0, 4, 0, 34603008, trim 0+34603008",
    "1, 4, 3, 5, trim 3+5;flush",
    "0, 6, 0, 34603008, punch 0+34603008",
    "2, 6, 3, 5, zero 3+5",
    "3, 6, 3, 5, zero 3+5;flush"
  })
  void commandReachesTheDevice(int flags, int type, long offset, int length, String calls) {
    assertThat(ask(flags, type, offset, length))
        .isEqualTo(join(reply(7, 0), new byte[type == Wire.READ ? length : 0]));
    assertThat(device.calls).containsExactly(calls.split(";"));
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "READ beyond the end, 0, 0, 34603007, 2, 22",
    "TRIM beyond the end, 0, 4, 0, 4294967295, 22",
    "WRITE beyond the end, 0, 1, 34603007, 2, 28",
    "WRITE_ZEROES beyond the end, 0, 6, 34603008, 1, 28",
    "offset that wraps, 0, 1, -1, 2, 28",
    "offset that overflows, 0, 0, 9223372036854775807, 2, 22",
    "unknown command, 0, 77, 0, 1, 22",
    "CACHE, 0, 5, 0, 1, 22",
    "BLOCK_STATUS, 0, 7, 0, 1, 22",
    "unknown flag, 32768, 1, 0, 9, 22",
    "NO_HOLE on WRITE, 2, 1, 0, 9, 22",
    "DF, 4, 0, 0, 9, 22",
    "FAST_ZERO on a slow device, 16, 6, 0, 9, 95",
    "FAST_ZERO on WRITE, 16, 1, 0, 9, 22",
    "FLUSH with a range, 0, 3, 0, 9, 22",
    "empty READ, 0, 0, 0, 0, 22",
    "empty WRITE, 0, 1, 0, 0, 22",
    "long READ, 0, 0, 0, 33554433, 22",
    "long WRITE, 0, 1, 0, 33554433, 22"
  })
  void badRequestGetsItsErrorAndTheConnectionGoesOn(
      String why, int flags, int type, long offset, long length, int error) {
    assertThat(ask(flags, type, offset, length)).isEqualTo(reply(7, error));
    assertThat(ask(0, Wire.FLUSH, 0, 0)).isEqualTo(reply(7, 0));
    assertThat(device.calls).containsExactly("flush");
  }

  @ParameterizedTest
  @ValueSource(ints = {Wire.WRITE, Wire.TRIM, Wire.ZERO})
  void readOnlyAndMisalignedChangesAreRefused(int type) {
    device.sectorBytes = 512;
    assertThat(ask(0, type, 1, 512)).isEqualTo(reply(7, 22));
    assertThat(ask(0, type, 512, 1)).isEqualTo(reply(7, 22));
    device.readOnly = true;
    assertThat(ask(0, type, 0, 512)).isEqualTo(reply(7, 1));
    assertThat(device.calls).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({"IO, 5", "NO_SPACE, 28", "READ_ONLY, 1", "INVALID, 22", "CLOSED, 108", "BUSY, 5"})
  void deviceFailureBecomesAnErrorWithNoData(DeviceException.Kind kind, int error) {
    device.failure = new DeviceException(kind, "sdb is on fire");
    assertThat(ask(0, Wire.READ, 0, MIB)).isEqualTo(reply(7, error));
    assertThat(ask(1, Wire.WRITE, 0, MIB)).isEqualTo(reply(7, error));
    assertThat(server.log).filteredOn(line -> line.contains("sdb is on fire")).hasSize(1);
  }

  @Test
  void fuaFlushesAfterTheWriteAndAnswersWithTheFlush() {
    device.hold();
    assertThat(ask(1, Wire.WRITE, 0, 1)).isEmpty();
    assertThat(device.calls).containsExactly("write 0+1");
    device.finish(0);
    assertThat(peer.received()).isEmpty();
    device.failure = new DeviceException(DeviceException.Kind.IO, "the flush failed");
    device.finish(0);
    assertThat(peer.received()).isEqualTo(reply(7, 5));
  }

  @Test
  void repliesLeaveInTheOrderOfCompletion() {
    device.hold();
    peer.send(Wire.read(1, 0, 2), Wire.write(-2, 0, new byte[] {8, 9}), Wire.read(3, 0, 2));
    device.finish(2);
    device.finish(1);
    device.finish(0);
    assertThat(peer.received())
        .isEqualTo(join(reply(3, 0), new byte[2], reply(-2, 0), reply(1, 0), new byte[] {8, 9}));
  }

  @Test
  void batchOfRepliesIsFlushedOnce() {
    peer.flushes = 0;
    assertThat(peer.send(Wire.writes(200, 512)).received()).hasSize(200 * 16);
    assertThat(peer.flushes).isEqualTo(1);
  }

  @Test
  void wrongMagicEndsOnlyThatConnection() {
    var other = server.connect();
    peer.send(Wire.write(1, 0, new byte[] {4}), new byte[28], Wire.write(2, 0, new byte[] {5}));
    assertThat(peer.received()).isEqualTo(reply(1, 0));
    assertThat(peer.channel.isOpen()).isFalse();
    assertThat(other.send(Wire.read(3, 0, 1)).received())
        .isEqualTo(join(reply(3, 0), new byte[] {4}));
  }

  @Test
  void disconnectWaitsForRequestsInFlight() {
    device.hold();
    peer.send(Wire.write(1, 0, new byte[1]), Wire.disconnect(), Wire.read(2, 0, 1)).hangUp();
    assertThat(peer.channel.isOpen()).isTrue();
    device.resume();
    assertThat(peer.received()).isEqualTo(reply(1, 0));
    assertThat(peer.channel.isOpen()).isFalse();
  }

  @Test
  void aResentWriteIsNotOvertakenByItsFirstCopy() {
    peer.send(request(1, Wire.WRITE, 1, 0, 2), new byte[] {1});
    server.connect().send(Wire.write(1, 0, new byte[] {1, 1}), Wire.write(2, 1, new byte[] {2}));
    assertThat(peer.send(new byte[] {1}).received()).isEqualTo(reply(1, 0));
    assertThat(device.bytes).startsWith(1, 2);
    assertThat(device.calls).containsExactly("write 0+2", "write 1+1", "flush");
  }

  @Test
  void structuredRepliesCarryDataExtentsAndErrors() {
    var client = server.accept().send(Wire.structuredHello());
    client.received();
    device.bytes[5] = 9;
    assertThat(client.send(request(4, Wire.READ, 7, 5, 2)).received())
        .isEqualTo(Wire.hex("668e33ef 0001 0001 0000000000000007 0000000a 0000000000000005 0900"));
    assertThat(client.send(Wire.read(7, SIZE, 1)).received())
        .isEqualTo(Wire.hex("668e33ef 0001 8001 0000000000000007 00000006 00000016 0000"));
    assertThat(client.send(request(0, 7, 7, 0, 32)).received())
        .isEqualTo(
            Wire.hex(
                "668e33ef 0001 0005 0000000000000007 00000014 00000001 00000010 00000003 00000010 00000000"));
    assertThat(client.send(request(8, 7, 7, 0, 32)).received()).hasSize(20 + 4 + 8);
    device.zeroesFast = true;
    assertThat(client.send(request(16, Wire.ZERO, 7, 0, 9)).received()).isEqualTo(reply(7, 0));
  }

  @Test
  void writeThatIsCutShortNeverRuns() {
    peer.send(request(0, Wire.WRITE, 1, 0, MIB), new byte[MIB - 1]).hangUp();
    assertThat(device.calls).isEmpty();
    assertThat(server.service.connections()).isZero();
  }

  @Test
  void stopFinishesWhatRunsHoweverLongAndGivesNoErrors() {
    device.hold();
    peer.send(Wire.write(1, 0, new byte[1]));
    CompletableFuture<Void> stopped = server.service.stop();
    peer.send(Wire.write(2, 4096, new byte[1]));
    server.pass(100);
    assertThat(peer.send(Wire.write(3, 8192, new byte[1])).received()).isEmpty();
    assertThat(stopped).isNotDone();
    device.resume();
    assertThat(peer.received()).hasSize(32).contains(reply(1, 0)).contains(reply(2, 0));
    assertThat(device.calls).hasSize(2);
    assertThat(stopped).isDone();
  }
}
