package weft.tools.server;

import java.io.IOException;
import java.net.SocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.linux.Posix;
import weft.disk.support.Daemons;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.Rescue;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.tools.alert.Alert;
import weft.tools.alert.Alerts;
import weft.tools.attach.Attachment;
import weft.tools.attach.KernelClients;
import weft.tools.console.Context;
import weft.tools.host.KernelDevice;
import weft.tools.host.Systemd;
import weft.tools.members.BlankVolume;
import weft.tools.members.EarlierArray;
import weft.tools.members.ImageMaps;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.metrics.MetricsServer;
import weft.tools.report.StatusReport;
import weft.tools.session.Changes;
import weft.tools.session.Service;
import weft.tools.session.Session;
import weft.tools.text.Json;
import weft.tools.text.Text;

/**
 * A server from start to stop. Opening the array may write, so whatever else can refuse comes
 * first.
 */
public final class Server {

  /** What the next server must know, when one that was started by hand restarts. */
  public record Successor(String uuid, List<Location> members, @Nullable SocketAddress address) {}

  /** Mounting, and whatever waits for the mount, should have the disks to itself first. */
  private static final Duration SCRUB_RESUME_DELAY = Duration.ofSeconds(10);

  private final Context context;
  private final Serving serving;
  private final OpenOptions options;
  private final @Nullable Service service;
  private final CompletableFuture<Void> ending = new CompletableFuture<>();
  private final CompletableFuture<Running> running = new CompletableFuture<>();
  private volatile boolean restartAsked;
  private boolean restarted;
  private RescueServer.Options rescue = new RescueServer.Options(ImageMaps.BESIDE, null);

  private record Running(String name, KernelClients kernel, Alerts alerts) {}

  public Server(Context context, Serving serving, @Nullable Service service) {
    this.context = context;
    this.serving = serving;
    this.service = service;
    options =
        serving.openOptions().scrubResumeDelay(SCRUB_RESUME_DELAY).onProgress(Server::askForTime);
  }

  /** A large journal can take longer to recover or to write out than systemd would wait. */
  private static void askForTime() {
    try {
      Systemd.extendTimeout();
    } catch (IOException unheard) {
      // If systemd then kills the server, the journal still has everything.
    }
  }

  /** Hears that it follows a server that has only just closed the members. */
  public Server restarted(boolean value) {
    restarted = value;
    return this;
  }

  /** Hears how damaged members are to be read. */
  public Server rescuing(RescueServer.Options value) {
    rescue = value;
    return this;
  }

  /** Serves until the context or a command says stop. Gives a successor if that was a restart. */
  public Optional<Successor> run(List<Location> paths) throws IOException {
    MemoryLimit.ofThisProcess().check(options.cacheBytes(), context::say);
    checkRecipients();
    openJars();
    // A kernel that is waiting has unwritten pages. It must be served before it can be released.
    if (Attachment.awaitingServer(context.array(), service == null ? null : service.instance())
        .isEmpty()) {
      obeyStop();
    }
    long resendBytes = serving.takeResendBytes(paths);
    try (NettyLoop loop = new NettyLoop();
        Session session = new Session(context.withStop(ending), loop, options, resendBytes)) {
      ArrayStatus found;
      try {
        if (claim(loop, session.members(), paths)) {
          obeyStop();
          new RescueServer(context.withStop(ending), serving, session).run(loop, rescue);
          return Optional.empty();
        }
        found = announce(loop, session);
      } catch (IOException failure) {
        if (ending.isDone()) {
          return Optional.empty(); // The stop has cut the members off, and nothing was written.
        }
        throw failure;
      }
      Duration timeout = options.memberTimeout();
      KernelClients.Array array =
          new KernelClients.Array(
              found.uuid().toString(),
              found.name(),
              service == null ? null : service.instance(),
              timeout);
      try (Alerts alerts = new Alerts(serving.recipients(), session.log());
          KernelClients kernel = new KernelClients(array, loop, session.log())) {
        if (serving.attach()) {
          kernel.checkAttachable();
        }
        options.onEvent(
            event -> {
              alerts.send(Alert.of(found.name(), event));
              if (event.kind() == ArrayEvent.Kind.GROWTH_FINISHED) {
                followGrowth(session);
              }
            });
        return serve(loop, session, paths, new Running(found.name(), kernel, alerts));
      }
    } finally {
      running.completeExceptionally(new IOException("The server did not start."));
    }
  }

  /**
   * Java opens a jar when it first needs it. By then an upgrade may have replaced or removed it.
   */
  private static void openJars() {
    ClassLoader.getSystemResource("weft/no-such-resource");
  }

  /** A service starts all the same: the volume matters more than the mail. */
  private void checkRecipients() throws IOException {
    try {
      serving.recipients().check();
    } catch (IOException missing) {
      if (service == null) {
        throw missing;
      }
      context.say(Text.reason(missing));
    }
  }

  private void obeyStop() {
    Futures.after(context.stop(), none -> ending.complete(null));
  }

  /** Opens the array's members. True if they are for a {@link RescueServer}, and not the engine. */
  private boolean claim(NettyLoop loop, OpenMembers members, List<Location> paths)
      throws IOException {
    if (service != null || restarted) {
      members.takeFromMd();
    }
    members.useMaps(rescue.maps());
    members.openAvailable(paths);
    if (options.readOnly()) {
      members.mend(options.force());
    }
    members.choose(loop);
    options.witness(members.witness());
    if (!options.readOnly() && !options.force()) {
      EarlierArray.refuse(loop, members);
    }
    Posix.becomeIoFlusher(); // No thread that serves has started yet.
    return options.readOnly() && (rescue.layout() != null || isForRescue(loop, members));
  }

  private boolean isForRescue(NettyLoop loop, OpenMembers members) throws IOException {
    return members.freshest().isPresent() && Rescue.isNeeded(loop, options, members.devices());
  }

  private ArrayStatus announce(NettyLoop loop, Session session) throws IOException {
    session
        .members()
        .checkAbsent(
            loop, serving.runWithout(), !options.readOnly(), "add --run to start without it.");
    // The control socket is first, so that whoever finds the port open also finds the server.
    return session.announce(
        service,
        Map.of(
            Session.STOP,
                request ->
                    stop(session, Json.convert(request.path("arguments"), Session.Stop.class)),
            Session.RESTART, request -> restart(session),
            Session.NOTIFY, request -> sendTest()));
  }

  private Optional<Successor> serve(
      NettyLoop loop, Session session, List<Location> paths, Running parts) throws IOException {
    ServerOptions listening = serving.serverOptions();
    KernelClients kernel = parts.kernel;
    RaidArray array;
    ArrayStatus last;
    SocketAddress address;
    boolean handsOver;
    try (NbdServer server =
            listening == null ? null : NbdServer.bind(loop, listening.listener(session.log()));
        MetricsServer meters =
            serving.metrics() == null
                ? null
                : new MetricsServer(serving.metrics(), session::status)) {
      if (ending.isDone()) {
        return Optional.empty();
      }
      address = server == null ? null : server.address();
      array = start(loop, session, paths, parts, server, meters);
      Systemd.notifyReady();
      if (restarted || service != null) {
        followGrowth(session); // One may have ended while the last server stopped.
      }
      parts.alerts.remind(Duration.ofDays(1), () -> trouble(session));
      obeyStop();

      ending.join();
      handsOver = prepareHandOver(session, kernel);
      if (!handsOver) {
        release(session, kernel);
      }
      if (!handsOver && server != null && server.connections() > 0) {
        session
            .log()
            .accept("Stopping with clients attached. What they have not sent yet is not saved.");
      }
      kernel.hangUp();
      last = array.status();
    }
    session.stop();
    if (handsOver) {
      kernel.handOver(state(reread(loop, session, last), array));
    }
    session.log().accept("Stopped " + parts.name + ". Everything is written out.");
    return restartAsked && !context.stop().isDone()
        ? Optional.of(
            new Successor(
                last.uuid().toString(),
                session.members().locations(member -> Changes.isWorking(last, member)),
                address))
        : Optional.empty();
  }

  /** Opens the array, lets clients in, and says how to reach it. */
  private RaidArray start(
      NettyLoop loop,
      Session session,
      List<Location> paths,
      Running parts,
      @Nullable NbdServer server,
      @Nullable MetricsServer meters)
      throws IOException {
    if (serving.stagePath() != null) {
      session.stage(serving.stagePath()).ifPresent(options::stage);
    }
    KernelClients kernel = parts.kernel;
    SocketAddress address = server == null ? kernel.address() : server.address();
    boolean tls = serving.serverOptions() != null && serving.serverOptions().encrypted();
    RaidArray array =
        session.open(
            options,
            () ->
                new StatusReport.Server(
                    ProcessHandle.current().pid(),
                    Attaching.uri(address, tls),
                    (server == null ? 0 : server.connections()) + kernel.connections(),
                    options.readOnly(),
                    kernel.link().map(Path::toString).orElse(null)));

    // Before the start is announced: a disk that is plugged in after that was not left out.
    session.awaitLatecomers(paths);
    boolean blank =
        service == null
            && !array.readOnly()
            && BlankVolume.startsWithZeros(loop, session.members().devices());
    Export export =
        new Export(parts.name, array, session.members().rotational(), array.blockBytes());

    kernel.start(
        export, server, state(session.members().freshest().orElseThrow(), array), serving.attach());
    running.complete(parts);
    if (meters != null) {
      context.print("Metrics at " + meters.url() + "\n");
    }
    Attaching attaching =
        new Attaching(
            StatusReport.of(array.status(), null),
            address,
            tls,
            array.readOnly(),
            array.blockBytes());
    context.print(
        service == null
            ? attaching.instructions(kernel.link(), blank)
            : attaching.summary(kernel.link()));
    return array;
  }

  /** On a thread of its own, since growing a file system sends requests to this very server. */
  private void followGrowth(Session session) {
    Daemons.start(
        "weft-growth",
        () -> {
          try {
            for (KernelDevice device : Futures.join(running).kernel.resize()) {
              FileSystemGrowth.follow(device, service != null, session.log());
            }
          } catch (IOException failure) {
            session.log().accept(Text.reason(failure));
          }
        });
  }

  /** Whether the kernel will wait for the next server. */
  private boolean prepareHandOver(Session session, KernelClients kernel) {
    if (restartAsked) {
      return true;
    }
    try {
      if (service != null && context.stop().isDone() && Systemd.isRestarting(service.unit())) {
        windDown(session);
        kernel.prepareHandOver();
        return true;
      }
    } catch (IOException failure) {
      session.log().accept(Text.reason(failure));
    }
    return false;
  }

  /** Writing out can take longer than clients would wait, so it is done while they are served. */
  private static void windDown(Session session) {
    try {
      session.windDown();
    } catch (IOException failure) {
      session.log().accept(Text.reason(failure));
    }
  }

  /** Whatever goes wrong here, the cache must still be written out. */
  static void release(Session session, KernelClients kernel) {
    try {
      kernel.release(true);
    } catch (IOException failure) {
      session.log().accept(Text.reason(failure));
    }
  }

  /** Equal before and after a restart only if nobody has written in between. */
  private static String state(MemberReport member, RaidArray array) {
    return "%d %s %d %s"
        .formatted(
            member.events(), member.updated(), array.sizeBytes(), array.readOnly() ? "ro" : "rw");
  }

  /** Whether the server that handed these devices over was read-only. */
  public static boolean wasReadOnly(Attachment handedOver) {
    return String.valueOf(handedOver.handOver()).endsWith(" ro");
  }

  private MemberReport reread(NettyLoop loop, Session session, ArrayStatus last)
      throws IOException {
    MemberReport newest = session.members().freshest().orElseThrow();
    for (BlockDevice member :
        options.readOnly() ? List.<BlockDevice>of() : session.members().devices()) {
      try {
        if (Changes.isWorking(last, member)) {
          MemberReport own = Raid.examine(loop, member).orElse(newest);
          newest = !own.isJournal() && own.events() >= newest.events() ? own : newest;
        }
      } catch (DeviceException unreadable) {
        session.log().accept(Text.reason(unreadable)); // The others say the same.
      }
    }
    return newest;
  }

  private static Optional<Alert> trouble(Session session) {
    try {
      StatusReport now = session.status();
      ArrayEvent.Kind kind =
          switch (now.state()) {
            case HEALTHY -> now.lostJournal() ? ArrayEvent.Kind.MEMBER_FAILED : null;
            case DEGRADED -> ArrayEvent.Kind.DEGRADED;
            case FAILED -> ArrayEvent.Kind.ARRAY_FAILED;
          };
      String news =
          now.state() == ArrayStatus.State.HEALTHY
              ? "still lacks a journal"
              : "is still " + Text.word(now.state());
      return Optional.ofNullable(kind)
          .map(one -> new Alert(one, now.name(), "", "Reminder: the array " + news + "."));
    } catch (IOException stopped) {
      return Optional.empty();
    }
  }

  private boolean stop(Session session, Session.Stop asked) throws IOException {
    KernelClients kernel = Futures.join(running).kernel;
    session.writeOut(); // A refusal should come before the unmount, if it can.
    kernel.release(asked.force());
    session.writeOut();
    return session.end();
  }

  /** False if it is systemd's to do. */
  private boolean restart(Session session) throws IOException {
    KernelClients kernel = Futures.join(running).kernel;
    session.windDown();
    if (service != null) {
      return false;
    }
    kernel.prepareHandOver();
    restartAsked = true;
    return session.end();
  }

  private boolean sendTest() throws IOException {
    Running parts = Futures.join(running);
    parts.alerts.test(parts.name);
    return true;
  }
}
