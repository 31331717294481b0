package weft.tools.server;

import java.io.IOException;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RescueStatus;
import weft.tools.attach.KernelClients;
import weft.tools.console.Context;
import weft.tools.host.Systemd;
import weft.tools.members.ImageMaps;
import weft.tools.metrics.MetricsServer;
import weft.tools.report.RescueText;
import weft.tools.report.StatusReport;
import weft.tools.session.Session;
import weft.tools.text.Json;

/**
 * Serves a {@link Rescue}. It has nothing to write out, so of all commands it knows status and
 * stop.
 */
public final class RescueServer {
  /** How damaged members are to be read. */
  public record Options(ImageMaps maps, @Nullable Raid0Layout layout) {}

  private final Context context;
  private final Serving serving;
  private final Session session;

  /** The session has chosen its members. */
  RescueServer(Context context, Serving serving, Session session) {
    this.context = context;
    this.serving = serving;
    this.session = session;
  }

  /** Until the context or a command says stop. */
  void run(NettyLoop loop, Options options) throws IOException {
    OpenOptions open = serving.openOptions();
    session.members().checkOpened(serving.runWithout());
    if (session.members().freshest().map(MemberReport::reshape).isPresent()) {
      context.say("Looking for how far the reshape has come. That can take minutes.");
    }
    Rescue rescue = Rescue.open(loop, open, options.layout, session.members().devices());
    RescueStatus array = rescue.status();
    RescueText.lines(array, open.force()).forEach(context::say);
    ServerOptions listening = serving.serverOptions();
    try (KernelClients kernel =
            new KernelClients(
                new KernelClients.Array(
                    array.uuid().toString(), array.name(), null, open.memberTimeout()),
                loop,
                session.log());
        NbdServer server =
            listening == null ? null : NbdServer.bind(loop, listening.listener(session.log()))) {
      if (serving.attach()) {
        kernel.checkAttachable();
      }
      serve(rescue, kernel, server, listening != null && listening.encrypted());
      kernel.hangUp();
    }
    session.log().accept("Stopped " + array.name() + ". Nothing was written.");
  }

  private void serve(Rescue rescue, KernelClients kernel, @Nullable NbdServer server, boolean tls)
      throws IOException {
    RescueStatus array = rescue.status();
    SocketAddress address = server == null ? kernel.address() : server.address();
    Supplier<StatusReport> status =
        () ->
            RescueText.report(
                array,
                serving.openOptions().force(),
                new StatusReport.Server(
                    ProcessHandle.current().pid(),
                    Attaching.uri(address, tls),
                    (server == null ? 0 : server.connections()) + kernel.connections(),
                    true,
                    kernel.link().map(Path::toString).orElse(null)));
    session.listen(
        array.name(),
        array.uuid(),
        Map.of(
            Session.STATUS, request -> status.get(),
            Session.STOP,
                request -> {
                  kernel.release(
                      Json.convert(request.path("arguments"), Session.Stop.class).force());
                  return session.end();
                }));
    try (MetricsServer meters =
        serving.metrics() == null ? null : new MetricsServer(serving.metrics(), status::get)) {
      Export export =
          new Export(
              array.name(),
              rescue.volume(),
              session.members().rotational(),
              array.blockBytes() > 512 ? array.blockBytes() : 1);

      kernel.start(export, server, "rescue", serving.attach());
      if (meters != null) {
        context.print("Metrics at " + meters.url() + "\n");
      }
      context.print(
          new Attaching(status.get(), address, tls, true, array.blockBytes())
              .instructions(kernel.link(), false));
      Systemd.notifyReady();
      context.stop().join();
      Server.release(session, kernel);
    }
  }
}
