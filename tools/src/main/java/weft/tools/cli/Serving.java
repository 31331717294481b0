package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.file.Posix;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.raid.RaidArray;
import weft.raid.model.OpenOptions;
import weft.tools.metrics.MetricsServer;
import weft.tools.report.StatusReport;

/**
 * A server from start to stop. Opening the array may write, so whatever else can refuse comes
 * first.
 *
 * @param runWithout whether to start without named members that cannot be opened
 */
record Serving(
    ServerOptions serverOptions,
    OpenOptions openOptions,
    MetricsServer.@Nullable Options metrics,
    @Nullable Path stagePath,
    boolean runWithout) {

  /** Throws if the cache cannot be had, or the address is taken. */
  void check() throws IOException {
    MemoryLimit.ofThisProcess().check(openOptions.cacheBytes(), saidByRun -> {});
    try (NettyLoop loop = new NettyLoop()) {
      NbdServer.bind(loop, serverOptions).close();
    }
  }

  /** Serves until the context says stop. */
  void run(Context context, List<Location> paths) throws IOException {
    MemoryLimit.ofThisProcess().check(openOptions.cacheBytes(), context::say);
    long resendBytes = takeResendBytes(paths);

    try (NettyLoop loop = new NettyLoop();
        Session session = new Session(context, loop, openOptions, resendBytes)) {
      String name;
      try {
        session.members().openAvailable(paths);
        session.members().choose(loop);
        Posix.becomeIoFlusher(); // No thread that serves has started yet.
        session
            .members()
            .checkAbsent(
                loop, runWithout, !openOptions.readOnly(), "add --run to start without it.");
        // The control socket is first, so that whoever finds the port open also finds the server.
        name = session.announce();
      } catch (IOException failure) {
        if (context.stop().isDone()) {
          return; // The stop has cut the members off, and nothing was written.
        }
        throw failure;
      }
      try (NbdServer server = NbdServer.bind(loop, serverOptions.listener(session.log()));
          MetricsServer meters =
              metrics == null ? null : new MetricsServer(metrics, session::status)) {
        if (context.stop().isDone()) {
          return;
        }
        if (stagePath != null) {
          session.stage(stagePath).ifPresent(openOptions::stage);
        }
        boolean tls = serverOptions.encrypted();
        String uri = Attaching.uri(server.address(), tls);
        RaidArray array =
            session.open(
                openOptions,
                () ->
                    new StatusReport.Server(
                        ProcessHandle.current().pid(),
                        uri,
                        server.connections(),
                        openOptions.readOnly()));
        server.serve(new Export(name, array, session.members().rotational(), array.blockBytes()));
        if (meters != null) {
          context.print("Metrics at " + meters.url() + "\n");
        }
        context.print(
            Attaching.instructions(
                array.status(), server.address(), tls, array.readOnly(), array.blockBytes()));
        context.stop().join();
        if (server.connections() > 0) {
          session
              .log()
              .accept("Stopping with clients attached. What they have not sent yet is not saved.");
        }
      }
      session.stop();
      session.log().accept("Stopped " + name + ". Everything is written out.");
    }
  }

  /** Remote members get an eighth of the cache for their unflushed writes. */
  private long takeResendBytes(List<Location> paths) {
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
