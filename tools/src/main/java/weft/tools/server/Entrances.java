package weft.tools.server;

import java.io.IOException;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.tools.attach.HandOver;
import weft.tools.attach.KernelClients;
import weft.tools.metrics.MetricsServer;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/**
 * The ways in to a served volume: this machine's kernel, the NBD listener and the metrics. They are
 * bound before the array is opened, so that an address in use is refused with nothing written.
 */
final class Entrances implements AutoCloseable {
  final KernelClients kernel;
  private final Serving serving;
  private final Consumer<String> log;
  private volatile @Nullable NbdServer listener;
  private @Nullable MetricsServer metrics;

  Entrances(
      Serving serving,
      KernelClients.Array array,
      NettyLoop loop,
      Consumer<String> log,
      MetricsServer.Source status)
      throws IOException {
    this.serving = serving;
    this.log = log;
    kernel = new KernelClients(array, loop, log);
    try {
      if (serving.attach()) {
        kernel.checkAttachable();
      }
      ServerOptions listening = serving.serverOptions();
      listener = listening == null ? null : NbdServer.bind(loop, listening.listener(log));
      metrics = serving.metrics() == null ? null : new MetricsServer(serving.metrics(), status);
    } catch (IOException refusal) {
      close();
      throw refusal;
    }
  }

  /** Lets clients in. See {@link KernelClients#start}. */
  void open(Export export, @Nullable HandOver found) throws IOException {
    kernel.start(export, listener, found, serving.attach());
  }

  /** Where other clients than this machine's kernel come in, or null. */
  @Nullable SocketAddress publicAddress() {
    NbdServer server = listener;
    return server == null ? null : server.address();
  }

  int publicConnections() {
    NbdServer server = listener;
    return server == null ? 0 : server.connections();
  }

  StatusReport.Server describe() {
    return new StatusReport.Server(
        ProcessHandle.current().pid(),
        Directions.uri(address(), tls()),
        publicConnections() + kernel.connections(),
        serving.openOptions().readOnly(),
        kernel.link().map(Path::toString).orElse(null));
  }

  /** Says where the volume is. Unless it is brief, it adds the commands that use it. */
  String directions(StatusReport array, int blockBytes, boolean brief, boolean blank) {
    Directions directions = new Directions(array, address(), tls(), blockBytes);
    return (metrics == null ? "" : "Metrics at " + metrics.url() + "\n")
        + (brief ? directions.summary() : directions.instructions(blank));
  }

  /**
   * Unmounts and detaches by force. A failure is only logged: the cache must still be written out.
   */
  void release() {
    try {
      kernel.release(true);
    } catch (IOException failure) {
      log.accept(Text.reason(failure));
    }
  }

  /** Answers the requests in flight, and closes every connection. The kernel keeps its devices. */
  void hangUp() {
    kernel.hangUp();
    if (metrics != null) {
      metrics.close();
      metrics = null;
    }
    Optional.ofNullable(listener).ifPresent(NbdServer::close);
  }

  @Override
  public void close() throws IOException {
    try (kernel) {
      hangUp();
    }
  }

  private SocketAddress address() {
    return Objects.requireNonNullElse(publicAddress(), kernel.address());
  }

  private boolean tls() {
    return serving.serverOptions() != null && serving.serverOptions().encrypted();
  }
}
