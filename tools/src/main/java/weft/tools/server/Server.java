package weft.tools.server;

import java.io.IOException;
import java.net.SocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.linux.Posix;
import weft.disk.support.Daemons;
import weft.nbd.Export;
import weft.nbd.NettyLoop;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.Rescue;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RescueStatus;
import weft.tools.alert.Alert;
import weft.tools.alert.Alerts;
import weft.tools.attach.Attachment;
import weft.tools.attach.HandOver;
import weft.tools.attach.KernelClients;
import weft.tools.console.Context;
import weft.tools.control.ControlServer;
import weft.tools.host.KernelDevice;
import weft.tools.host.Systemd;
import weft.tools.members.BlankVolume;
import weft.tools.members.ChosenArray;
import weft.tools.members.ChosenArray.Mending;
import weft.tools.members.EarlierArray;
import weft.tools.members.ImageMaps;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.metrics.MetricsServer;
import weft.tools.report.RescueText;
import weft.tools.session.Changes;
import weft.tools.session.Service;
import weft.tools.session.Session;
import weft.tools.text.Text;

/**
 * A server from start to stop, for the engine or for a rescue. Opening the array may write, so
 * every other refusal comes first.
 */
public final class Server {
  /** What the next server must know, when one that was started by hand restarts. */
  public record Successor(String uuid, List<Location> members, @Nullable SocketAddress address) {}

  /** How damaged members are to be read. */
  public record Rescuing(ImageMaps maps, @Nullable Raid0Layout layout) {}

  /** Mounting, and whatever waits for the mount, should have the disks to itself first. */
  private static final Duration SCRUB_RESUME_DELAY = Duration.ofSeconds(10);

  private static final String RUN_ADVICE = "add --run to start without it.";

  private final Context context;
  private final Serving serving;
  private final OpenOptions options;
  private final @Nullable Service service;

  /** Completes when this server should stop. It follows the context's stop once that is safe. */
  private final CompletableFuture<Void> ending = new CompletableFuture<>();

  /** Completes when clients are let in. Commands wait for that. */
  private final CompletableFuture<Entrances> started = new CompletableFuture<>();

  private volatile boolean restartAsked;
  private boolean restarted;
  private Rescuing rescuing = new Rescuing(ImageMaps.NONE_NAMED, null);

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
    } catch (
        IOException
            unheard) { // If systemd then kills the server, the journal still has everything.
    }
  }

  /** Whether it follows a server that has only just closed the members, which md may then take. */
  public Server restarted(boolean value) {
    restarted = value;
    return this;
  }

  public Server rescuing(Rescuing value) {
    rescuing = value;
    return this;
  }

  /** Serves until the context or a command says stop. Gives a successor if that was a restart. */
  public Optional<Successor> run(List<Location> paths) throws IOException {
    MemoryLimit.ofThisProcess().check(options.cacheBytes(), context::say);
    checkRecipients();
    openJars();
    // A kernel that awaits this server has unwritten pages, so it is served even if a stop comes.
    if (Attachment.awaitingServer(context.array(), instance()).isEmpty()) {
      obeyStop();
    }
    long resendBytes = serving.takeResendBytes(paths);
    try (NettyLoop loop = new NettyLoop();
        Session session = new Session(context.withStop(ending), loop, options, resendBytes);
        Alerts alerts = new Alerts(serving.recipients(), session.log())) {
      ChosenArray chosen;
      ArrayStatus found;
      try {
        chosen = claim(session.members(), paths);
        if (isForRescue(session.members(), chosen)) {
          rescue(loop, session, chosen);
          return Optional.empty();
        }
        chosen.checkAbsent(serving.runWithout(), !options.readOnly(), RUN_ADVICE);
        // The control socket is first, so that whoever finds the port open also finds the server.
        found = session.announce(chosen, service, commands(session, alerts));
      } catch (IOException failure) {
        if (ending.isDone()) {
          return Optional.empty(); // The stop has cut the members off, and nothing was written.
        }
        throw failure;
      }
      options.onEvent(
          event -> {
            alerts.send(Alert.of(found.name(), event));
            if (event.kind() == ArrayEvent.Kind.GROWTH_FINISHED) {
              followGrowth(session);
            }
          });
      KernelClients.Array identity = identity(found.uuid(), found.name(), instance());
      try (Entrances entrances =
          new Entrances(serving, identity, loop, session.log(), session::status)) {
        if (ending.isDone()) {
          return Optional.empty();
        }
        RaidArray array = start(session, chosen, paths, entrances);
        alerts.remind(Duration.ofDays(1), () -> reminder(session));
        obeyStop();
        ending.join();
        return finish(session, chosen, array, entrances);
      }
    } finally {
      started.completeExceptionally(new IOException("The server did not start."));
    }
  }

  private @Nullable String instance() {
    return service == null ? null : service.instance();
  }

  private KernelClients.Array identity(UUID uuid, String name, @Nullable String instance) {
    return new KernelClients.Array(uuid.toString(), name, instance, options.memberTimeout());
  }

  /**
   * Opens every jar now. Java would open each on first use, when an upgrade may have removed it.
   */
  private static void openJars() {
    ClassLoader.getSystemResource("weft/no-such-resource");
  }

  /** A service only warns: the volume matters more than the mail. */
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

  private ChosenArray claim(OpenMembers members, List<Location> paths) throws IOException {
    if (service != null || restarted) {
      members.takeFromMd();
    }
    members.useMaps(rescuing.maps());
    members.openAvailable(paths);
    Mending mending = options.force() ? Mending.SUPERBLOCKS : Mending.SIZES;
    ChosenArray chosen = ChosenArray.among(members, options.readOnly() ? mending : Mending.NONE);
    options.witness(chosen.witness());
    if (!options.readOnly() && !options.force()) {
      EarlierArray.refuse(members);
    }
    Posix.becomeIoFlusher(); // No thread that serves has started yet.
    return chosen;
  }

  private boolean isForRescue(OpenMembers members, ChosenArray chosen) throws IOException {
    return options.readOnly()
        && (rescuing.layout() != null
            || (chosen.freshest().isPresent()
                && Rescue.isNeeded(members.loop(), options, members.devices())));
  }

  /** Serves a {@link Rescue} until the stop. It has nothing to write out or to hand over. */
  private void rescue(NettyLoop loop, Session session, ChosenArray chosen) throws IOException {
    obeyStop();
    chosen.checkOpened(serving.runWithout(), RUN_ADVICE);
    if (chosen.freshest().map(MemberReport::reshape).isPresent()) {
      context.say("Looking for how far the reshape has come. That can take minutes.");
    }
    Rescue rescue = Rescue.open(loop, options, rescuing.layout(), session.members().devices());
    RescueStatus array = rescue.status();
    RescueText.lines(array, options.force()).forEach(context::say);
    MetricsServer.Source status =
        () -> RescueText.report(array, options.force(), Futures.join(started).describe());
    try (Entrances entrances =
        new Entrances(
            serving, identity(array.uuid(), array.name(), null), loop, session.log(), status)) {
      Session.Action<Session.Stop> stop =
          asked -> {
            Futures.join(started).kernel.release(asked.force());
            session.end();
          };
      session.listen(
          array.name(),
          array.uuid(),
          Map.of(
              Session.STATUS,
              request -> status.status(),
              Session.STOP,
              Session.action(Session.Stop.class, stop)));
      int blockBytes = array.blockBytes() > 512 ? array.blockBytes() : 1;
      entrances.open(
          new Export(array.name(), rescue.volume(), session.members().rotational(), blockBytes),
          null);
      started.complete(entrances);
      context.print(entrances.directions(status.status(), array.blockBytes(), false, false));
      Systemd.notifyReady();
      ending.join();
      entrances.release();
    }
    session.log().accept("Stopped " + array.name() + ". Nothing was written.");
  }

  /** Opens the array, lets clients in, and says how to reach it. */
  private RaidArray start(
      Session session, ChosenArray chosen, List<Location> paths, Entrances entrances)
      throws IOException {
    if (serving.stagePath() != null) {
      session.stage(serving.stagePath()).ifPresent(options::stage);
    }
    RaidArray array = session.open(options, entrances::describe);
    // Before the start is announced, so that a disk plugged in after that counts as a latecomer.
    session.awaitLatecomers(paths);
    OpenMembers members = session.members();
    boolean blank =
        service == null
            && !array.readOnly()
            && BlankVolume.startsWithZeros(members.loop(), members.devices());
    entrances.open(
        new Export(array.status().name(), array, members.rotational(), array.blockBytes()),
        HandOver.of(chosen.freshest().orElseThrow(), array));
    started.complete(entrances);
    context.print(
        entrances.directions(session.status(), array.blockBytes(), service != null, blank));
    Systemd.notifyReady();
    if (restarted || service != null) {
      followGrowth(session); // One may have ended while the last server stopped.
    }
    return array;
  }

  /**
   * Sees the clients off, stops the array, and only then leaves the kernel's devices to a
   * successor.
   */
  private Optional<Successor> finish(
      Session session, ChosenArray chosen, RaidArray array, Entrances entrances)
      throws IOException {
    boolean handsOver = restartAsked || prepareServiceRestart(session, entrances.kernel);
    if (!handsOver) {
      entrances.release();
      if (entrances.publicConnections() > 0) {
        session
            .log()
            .accept("Stopping with clients attached. What they have not sent yet is not saved.");
      }
    }
    entrances.hangUp();
    ArrayStatus last = array.status();
    session.stop();
    if (handsOver) {
      entrances.kernel.handOver(HandOver.of(freshestAfterStop(session, chosen, last), array));
    }
    session.log().accept("Stopped " + last.name() + ". Everything is written out.");
    List<Location> working = session.members().locations(one -> Changes.isWorking(last, one));
    return restartAsked && !context.stop().isDone()
        ? Optional.of(new Successor(last.uuid().toString(), working, entrances.publicAddress()))
        : Optional.empty();
  }

  /** On a thread of its own, since growing a file system sends requests to this very server. */
  private void followGrowth(Session session) {
    Daemons.start(
        "weft-growth",
        () -> {
          try {
            for (KernelDevice device : Futures.join(started).kernel.resize()) {
              FileSystemGrowth.follow(device, service != null, session.log());
            }
          } catch (IOException failure) {
            session.log().accept(Text.reason(failure));
          }
        });
  }

  /** Whether systemd is restarting this service, and the kernel will wait for the next server. */
  private boolean prepareServiceRestart(Session session, KernelClients kernel) {
    if (service == null || !context.stop().isDone() || !Systemd.isRestarting(service.unit())) {
      return false;
    }
    try {
      session.windDown(); // Writing out can take longer than the kernel would wait, so it is served
      // meanwhile.
    } catch (IOException failure) {
      session.log().accept(Text.reason(failure));
    }
    try {
      kernel.prepareHandOver();
      return true;
    } catch (IOException failure) {
      session.log().accept(Text.reason(failure));
      return false;
    }
  }

  /** What the next server will find, if nobody writes in between. */
  private MemberReport freshestAfterStop(Session session, ChosenArray chosen, ArrayStatus last)
      throws IOException {
    MemberReport newest = chosen.freshest().orElseThrow();
    for (BlockDevice member : session.members().devices()) {
      try {
        if (!options.readOnly() && Changes.isWorking(last, member)) {
          MemberReport own = Raid.examine(session.members().loop(), member).orElse(newest);
          newest = !own.isJournal() && own.events() >= newest.events() ? own : newest;
        }
      } catch (DeviceException unreadable) {
        session.log().accept(Text.reason(unreadable)); // The others say the same.
      }
    }
    return newest;
  }

  private static Optional<Alert> reminder(Session session) {
    try {
      return Alert.reminder(session.status());
    } catch (IOException stopped) {
      return Optional.empty();
    }
  }

  /** The commands that only a server answers. */
  private Map<String, ControlServer.Handler> commands(Session session, Alerts alerts) {
    return Map.of(
        Session.STOP,
        Session.action(Session.Stop.class, asked -> stop(session, asked)),
        Session.RESTART,
        request -> restart(session),
        Session.NOTIFY,
        Session.action(Object.class, none -> alerts.test(session.status().name())));
  }

  private void stop(Session session, Session.Stop asked) throws IOException {
    KernelClients kernel = Futures.join(started).kernel;
    session.writeOut(); // A refusal should come before the unmount, if it can.
    kernel.release(asked.force());
    session.writeOut();
    session.end();
  }

  /** False for a service, which the command then restarts through systemd. */
  private boolean restart(Session session) throws IOException {
    KernelClients kernel = Futures.join(started).kernel;
    session.windDown();
    if (service != null) {
      return false;
    }
    kernel.prepareHandOver();
    restartAsked = true;
    return session.end();
  }
}
