package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static weft.nbd.server.EmbeddedServer.MAX_REQUESTS;
import static weft.nbd.server.Wire.MIB;
import static weft.nbd.server.Wire.reply;

import java.io.EOFException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import weft.nbd.server.EmbeddedServer;
import weft.nbd.server.HeldDevice;
import weft.nbd.server.Wire;

/** The server on real sockets. */
@Timeout(120)
class SocketTest {
  enum Transport {
    TCP,
    UNIX,
    NIO_TCP,
    NIO_UNIX
  }

  private final HeldDevice device = new HeldDevice(33 * MIB);
  private final List<String> log = new CopyOnWriteArrayList<>();
  private final List<Throwable> bugs = new CopyOnWriteArrayList<>();
  @TempDir private Path folder;
  private NettyLoop loop;
  private NbdServer server;

  private void bind(Transport transport) throws IOException {
    loop = transport.name().startsWith("NIO") ? new NettyLoop(false) : new NettyLoop();
    ServerOptions options =
        transport.name().endsWith("TCP")
            ? ServerOptions.tcp(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))
            : ServerOptions.unix(folder.resolve("nbd"));
    loop.execute(
        () -> Thread.currentThread().setUncaughtExceptionHandler((t, bug) -> bugs.add(bug)));
    server = NbdServer.bind(loop, options.listener(log::add));
  }

  private void serve(Transport transport) throws IOException {
    bind(transport);
    server.serve(new Export("vol", device, true));
  }

  @AfterEach
  void nothingLeaks() {
    device.resume();
    server.close();
    loop.close();
    assertThat(bugs).isEmpty();
    assertThat(server.connections()).isZero();
    assertThat(EmbeddedServer.pagesInUse(server.service())).isZero();
    assertThat(folder).isEmptyDirectory();
  }

  private static void until(BooleanSupplier condition) throws InterruptedException {
    while (!condition.getAsBoolean()) {
      Thread.sleep(2);
    }
  }

  /** Returns once the loop has polled its sockets again. */
  private void letLoopPoll() throws IOException {
    for (int i = 0; i < 3; i++) {
      loop.call(loop::nextPoll);
    }
  }

  @ParameterizedTest
  @EnumSource
  void largestRequestGoesThereAndBack(Transport transport) throws Exception {
    serve(transport);
    byte[] data = Wire.random(1, 32 * MIB);
    try (TestClient client = TestClient.connect(server)) {
      client.send(Wire.write(1, 3, data), Wire.read(2, 3, data.length), Wire.disconnect());
      assertThat(client.receive(32)).isEqualTo(Wire.join(reply(1, 0), reply(2, 0)));
      assertThat(Arrays.mismatch(client.receive(data.length), data)).isEqualTo(-1);
      assertThatThrownBy(() -> client.receive(1)).isInstanceOf(EOFException.class);
    }
  }

  @ParameterizedTest
  @EnumSource(mode = EnumSource.Mode.EXCLUDE, names = "NIO_UNIX") // Netty cannot half-close it.
  void clientThatHasFinishedSendingStillGetsLongReplies(Transport transport) throws Exception {
    serve(transport);
    device.hold();
    try (TestClient client = TestClient.connect(server)) {
      client.send(Wire.read(1, 0, 16 * MIB), Wire.read(2, 0, 16 * MIB), Wire.disconnect());
      client.finishSending();
      until(() -> device.held() == 2);
      for (int cookie = 1; cookie <= 2; cookie++) {
        letLoopPoll();
        device.finish(0);
        assertThat(client.receive(16)).isEqualTo(reply(cookie, 0));
        client.receive(16 * MIB);
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  void pipelinedClientsAgreeWithTheirModelsWhileAnotherThreadCompletes(Transport transport)
      throws Exception {
    serve(transport);
    device.hold();
    var threads = Executors.newCachedThreadPool();
    try {
      var clients =
          IntStream.range(0, 4).mapToObj(seed -> threads.submit(() -> exercise(seed))).toList();
      SplittableRandom random = new SplittableRandom(9);
      while (!clients.stream().allMatch(client -> client.isDone())) {
        if (device.held() == 0) {
          Thread.sleep(1);
        } else {
          device.finish(random.nextInt(device.held()));
        }
      }
      for (var client : clients) {
        assertThat(client.get()).isEqualTo(32);
      }
    } finally {
      threads.shutdownNow();
    }
  }

  /** Writes pieces of many sizes, reads them back, and returns how many different ones matched. */
  private int exercise(int seed) throws IOException {
    SplittableRandom random = new SplittableRandom(seed);
    List<byte[]> pieces = new ArrayList<>();
    Set<Integer> matched = new HashSet<>();
    try (TestClient client = TestClient.connect(server)) {
      for (int i = 0; i < 32; i++) {
        pieces.add(Wire.random(random.nextLong(), 1 + random.nextInt(1 << random.nextInt(8, 19))));
        client.send(Wire.write(i, (seed * 32L + i) << 18, pieces.get(i)));
      }
      client.receive(32 * 16);
      for (int i = 0; i < 32; i++) {
        client.send(Wire.read(i, (seed * 32L + i) << 18, pieces.get(i).length));
      }
      for (int i = 0; i < 32; i++) {
        int cookie = (int) ByteBuffer.wrap(client.receive(16)).getLong(8);
        if (Arrays.equals(client.receive(pieces.get(cookie).length), pieces.get(cookie))) {
          matched.add(cookie);
        }
      }
    }
    return matched.size();
  }

  /** The longer backlog is more than a paused connection reads of its own accord. */
  @ParameterizedTest
  @CsvSource({"TCP, 10", "UNIX, 10", "NIO_TCP, 10", "NIO_UNIX, 10", "TCP, 2400", "UNIX, 6000"})
  void resentWriteIsNotOvertakenByItsOlderCopy(Transport transport, int backlog) throws Exception {
    abandonBacklog(transport, backlog, new byte[0]);
    try (TestClient client = TestClient.connect(server)) {
      client.send(Wire.write(1, MAX_REQUESTS, new byte[] {42}));
      until(() -> device.held() == MAX_REQUESTS + 1);
      device.resume();
      assertThat(client.receive(16)).isEqualTo(reply(1, 0));
    }
    until(() -> server.connections() == 0);
    assertThat(device.calls).hasSize(MAX_REQUESTS + 1);
    assertThat(device.bytes[MAX_REQUESTS]).isEqualTo((byte) 42);
  }

  @ParameterizedTest
  @EnumSource
  void backlogThatEndsInDisconnectIsCarriedOut(Transport transport) throws Exception {
    abandonBacklog(transport, 2400, Wire.disconnect());
    device.resume();
    until(() -> server.connections() == 0);
    assertThat(device.calls).hasSize(MAX_REQUESTS + 2400);
  }

  private void abandonBacklog(Transport transport, int backlog, byte[] ending) throws Exception {
    serve(transport);
    device.hold();
    try (TestClient client = TestClient.connect(server)) {
      client.send(Wire.writes(MAX_REQUESTS + backlog, 1), ending);
      until(() -> device.held() == MAX_REQUESTS);
      letLoopPoll();
    }
    letLoopPoll();
  }

  @ParameterizedTest
  @EnumSource(names = {"TCP", "NIO_UNIX"})
  void closeAnswersWhatRunsAndIsNotHeldUpByStalledClients(Transport transport) throws Exception {
    serve(transport);
    try (TestClient deaf = TestClient.connect(server);
        TestClient mute = TestClient.connect(server);
        TestClient patient = TestClient.connect(server)) {
      deaf.send(Wire.read(1, 0, 32 * MIB));
      mute.send(Wire.request(0, Wire.WRITE, 1, 0, 4096));
      until(() -> device.calls.size() == 1);
      device.hold();
      patient.send(Wire.write(5, 0, new byte[1]));
      until(() -> device.held() == 1);

      CompletableFuture<Void> closing = CompletableFuture.runAsync(server::close);
      until(() -> server.connections() == 1);
      assertThat(closing).isNotDone();
      device.resume();
      assertThat(patient.receive(16)).isEqualTo(reply(5, 0));
      closing.get();
    }
  }

  @ParameterizedTest
  @EnumSource
  void addressIsTakenAtBindAndClientsWaitForServe(Transport transport) throws Exception {
    bind(transport);
    ServerOptions same =
        server.address() instanceof InetSocketAddress inet
            ? ServerOptions.tcp(inet)
            : ServerOptions.unix(folder.resolve("nbd"));
    assertThatThrownBy(() -> NbdServer.bind(loop, same))
        .hasMessageMatching(
            "Cannot listen on .*: (Address already in use. Stop|another server is).*");
    try (TestClient early = new TestClient(server.address())) {
      letLoopPoll();
      assertThat(server.connections()).isZero();
      server.serve(new Export("vol", device, false));
      early.awaitHandshake();
      until(() -> log.stream().anyMatch(line -> line.endsWith(" connected.")));
    }
    server.close();
    server = NbdServer.bind(loop, same);
  }

  @ParameterizedTest
  @EnumSource(names = {"UNIX", "NIO_UNIX"})
  void staleSocketIsReplacedByAPrivateOne(Transport transport) throws Exception {
    Path path = folder.resolve("nbd");
    ServerSocketChannel.open(StandardProtocolFamily.UNIX)
        .bind(UnixDomainSocketAddress.of(path))
        .close();
    serve(transport);
    TestClient.connect(server).close();
    assertThat(Files.getPosixFilePermissions(path))
        .isEqualTo(PosixFilePermissions.fromString("rw-------"));
  }

  @Test
  void unusablePathsAreRefusedAndLeftAlone() throws Exception {
    bind(Transport.UNIX);
    Path file = Files.writeString(folder.resolve("file"), "precious");
    Map.of(
            file,
            "is not a socket",
            folder.resolve("no/such"),
            "folder does not exist",
            folder.resolve("x".repeat(120)),
            "too long")
        .forEach(
            (path, reason) ->
                assertThatThrownBy(() -> NbdServer.bind(loop, ServerOptions.unix(path)))
                    .hasMessageContainingAll(path.toString(), reason));
    assertThat(file).hasContent("precious");
    Files.delete(file);
  }
}
