package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.disk.linux.Posix;
import weft.tools.control.ControlClient;
import weft.tools.control.ControlServer;
import weft.tools.control.RuntimeFolders;
import weft.tools.control.ServerIdentity;

class ControlTest {
  private static final Duration LIMIT = Duration.ofMinutes(1);

  @RegisterExtension final Workshop shop = new Workshop();
  private final List<String> warnings = new ArrayList<>();

  private ControlServer start(String uuid, Map<String, ControlServer.Handler> commands)
      throws IOException {
    ServerIdentity identity = new ServerIdentity(1, "host:box", uuid, List.of(), null);
    ControlServer server = ControlServer.start(shop.runtime(), () -> identity, commands);
    shop.afterwards(server);
    return server;
  }

  private List<ControlClient> discover() throws IOException {
    return ControlClient.discover(shop.runtime(), warnings::add);
  }

  @Test
  void aStaleSocketIsIgnoredAndThenRemoved() throws Exception {
    start("1", Map.of()).close();
    Path stale = shop.path("run/weft-old.control");
    ServerSocketChannel.open(StandardProtocolFamily.UNIX)
        .bind(UnixDomainSocketAddress.of(stale))
        .close();
    assertThat(discover()).isEmpty();
    start("2", Map.of());
    start("3", Map.of());
    assertThat(stale).doesNotExist();
    assertThat(discover()).hasSize(2);
    assertThat(warnings).isEmpty();
    shop.refuses(1, "status box", "Several arrays are called 'box'");
  }

  @Test
  void onlyAPrivateFolderIsUsedOrBelieved() throws Exception {
    start("1", Map.of());
    Path folder = shop.path("run");
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(folder)))
        .isEqualTo("rwx------");
    Path link = Files.createSymbolicLink(shop.path("link"), folder);
    for (RuntimeFolders unsafe :
        List.of(
            new RuntimeFolders(Map.of("WEFT_RUNTIME_DIR", folder.toString()), Posix.uid() + 1),
            new RuntimeFolders(Map.of("WEFT_RUNTIME_DIR", link.toString()), Posix.uid()))) {
      assertThat(ControlClient.discover(unsafe, warnings::add)).isEmpty();
    }
    Files.setPosixFilePermissions(folder, PosixFilePermissions.fromString("rwx-wx---"));
    assertThat(discover()).isEmpty();
    assertThatThrownBy(() -> start("2", Map.of())).hasMessageContaining("mode 0700");
  }

  @Test
  void badRequestsAndStuckCommandsHarmNoOthers() throws Exception {
    CompletableFuture<String> never = new CompletableFuture<>();
    shop.afterwards(() -> never.complete(""));
    start("1", Map.of("stuck", request -> never.join(), "echo", request -> request.get("command")));
    ControlClient client = discover().get(0);
    try (Stream<Path> sockets = Files.list(shop.path("run"));
        SocketChannel raw =
            SocketChannel.open(UnixDomainSocketAddress.of(sockets.toList().get(0)))) {
      raw.write(StandardCharsets.UTF_8.encode("{nonsense\n"));
      assertThat(Channels.newInputStream(raw))
          .asString(StandardCharsets.UTF_8)
          .startsWith("{\"error\":");
    }
    assertThatThrownBy(() -> client.ask("dance", Map.of(), String.class, LIMIT))
        .hasMessage("This server has no command 'dance'.");
    assertThatThrownBy(() -> client.ask("stuck", Map.of(), String.class, Duration.ofMillis(50)))
        .hasMessageContaining("did not answer");
    assertThat(client.ask("echo", Map.of(), String.class, LIMIT)).isEqualTo("echo");
  }
}
