package weft.tools.server;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.raid.model.OpenOptions;
import weft.raid.model.Protection;
import weft.tools.alert.Alerts;
import weft.tools.members.Location;
import weft.tools.metrics.MetricsServer;

/**
 * How an array is to be served.
 *
 * @param serverOptions null if only this machine's kernel is a client
 * @param runWithout whether to start without named members that cannot be opened
 */
public record Serving(
    @Nullable ServerOptions serverOptions,
    OpenOptions openOptions,
    MetricsServer.@Nullable Options metrics,
    @Nullable Path stagePath,
    boolean runWithout,
    boolean attach,
    Alerts.Recipients recipients) {
  /**
   * For a server that runs only until the kernel has unmounted the volume. It has a small cache and
   * no listener, so that it cannot fail to start for those, and full protection.
   */
  public static Serving lastServer() {
    OpenOptions small = new OpenOptions().cacheBytes(32L << 20).protection(Protection.FULL);
    return new Serving(null, small, null, null, true, false, new Alerts.Recipients(null, null));
  }

  /** Throws if the cache cannot be had, a program is missing, or the address is taken. */
  public void check() throws IOException {
    MemoryLimit.ofThisProcess().check(openOptions.cacheBytes(), saidByRun -> {});
    recipients.check();
    if (serverOptions != null) {
      try (NettyLoop loop = new NettyLoop()) {
        NbdServer.bind(loop, serverOptions).close();
      }
    }
  }

  /** A copy with --run, for members that a search has found: a missing one is no typing mistake. */
  public Serving runningWithout() {
    return new Serving(serverOptions, openOptions, metrics, stagePath, true, attach, recipients);
  }

  /** Remote members get an eighth of the cache for their unflushed writes. */
  long takeResendBytes(List<Location> paths) {
    long cache = openOptions.cacheBytes();
    if (openOptions.readOnly()
        || cache < 8 << 20
        || paths.stream().noneMatch(Location.Export.class::isInstance)) {
      return 0;
    }
    openOptions.cacheBytes(cache - cache / 8);
    return cache / 8;
  }
}
