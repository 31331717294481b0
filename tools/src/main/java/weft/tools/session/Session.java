package weft.tools.session;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;
import weft.tools.console.Context;
import weft.tools.console.ServerLog;
import weft.tools.control.ControlServer;
import weft.tools.control.ServerIdentity;
import weft.tools.members.ChosenArray;
import weft.tools.members.Disks;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.report.CalibrationReport;
import weft.tools.report.StatusReport;
import weft.tools.text.Json;
import weft.tools.text.Text;

/**
 * An array that this process holds, for serving or for one command, and the commands that it
 * answers. Those from other processes wait for the array to open.
 */
public final class Session implements AutoCloseable {
  /** The arguments of the command {@code stop}. */
  public record Stop(boolean force) {}

  /** Work that may fail. */
  public interface Action<T> {
    void run(T argument) throws IOException;
  }

  public static final String STATUS = "status";
  public static final String CALIBRATE = "calibrate";
  public static final String ADD = "add";
  public static final String FAIL = "fail";
  public static final String REMOVE = "remove";
  public static final String ADD_JOURNAL = "add-journal";
  public static final String REMOVE_JOURNAL = "remove-journal";
  public static final String PLAN_GROWTH = "plan-growth";
  public static final String GROW = "grow";
  public static final String SCRUB = "scrub";
  public static final String TUNE = "tune";
  public static final String STOP = "stop";
  public static final String CANCEL_SCRUB = "cancel-scrub";
  public static final String RESTART = "restart";
  public static final String NOTIFY = "notify";

  private final Context context;
  private final Loop loop;
  private final OpenMembers members;
  private final ServerLog log;
  private final CompletableFuture<RaidArray> opened = new CompletableFuture<>();
  private final CompletableFuture<Void> ended = new CompletableFuture<>();
  private final Changes changes;
  private @Nullable Latecomers latecomers;
  private Supplier<StatusReport.@Nullable Server> server = () -> null;
  private @Nullable ControlServer control;
  private @Nullable RaidArray array;
  private @Nullable BlockDevice stage;
  private volatile @Nullable IOException unwritten;
  private boolean reported;
  private @Nullable Service service;
  private volatile @Nullable Notes notes;
  private boolean writes;
  private boolean stopped;

  /** {@code resendBytes} is memory for remote members, beyond the little that they always get. */
  public Session(Context context, Loop loop, OpenOptions options, long resendBytes) {
    this.context = context;
    this.loop = loop;
    log = new ServerLog(context);
    Access access = options.readOnly() ? Access.READ_ONLY : Access.READ_WRITE;
    members = new OpenMembers(context, new Disks(access, resendBytes, options.setUpTimeout(), log));
    Futures.after(context.stop(), none -> members.giveUp());
    changes = new Changes(members, opened, path -> remember(List.of(path), false));
  }

  public OpenMembers members() {
    return members;
  }

  public ServerLog log() {
    return log;
  }

  /**
   * Opens the control socket. A failure is only a warning, since the volume can be served without.
   */
  public ArrayStatus announce(
      ChosenArray chosen, @Nullable Service servedAs, Map<String, ControlServer.Handler> more)
      throws IOException {
    service = servedAs;
    Map<String, ControlServer.Handler> handlers = new HashMap<>(commands());
    handlers.putAll(more);
    ArrayStatus found = chosen.status();
    notes = new Notes(context.known(), members, found, chosen.witness(), service);
    listen(found.name(), found.uuid(), handlers);
    return found;
  }

  /** As {@link #announce}, with only these commands, for an array that the engine does not open. */
  public void listen(String name, UUID uuid, Map<String, ControlServer.Handler> handlers) {
    Supplier<ServerIdentity> identity =
        () ->
            new ServerIdentity(
                ProcessHandle.current().pid(),
                name,
                uuid.toString(),
                members.identities(),
                service == null ? null : service.instance());
    try {
      control = ControlServer.start(context.folders(), identity, handlers);
    } catch (IOException failure) {
      context.say(
          "There is no control socket, so other commands will not find this server. %s Set WEFT_RUNTIME_DIR to a private folder with a short path."
              .formatted(Text.reason(failure)));
    }
  }

  public Optional<BlockDevice> stage(Path path) {
    stage = StageFile.open(path, log);
    return Optional.ofNullable(stage);
  }

  public RaidArray open(OpenOptions options, Supplier<StatusReport.@Nullable Server> servedBy)
      throws IOException {
    server = servedBy;
    members.liftTimeLimits();
    if (notes != null) {
      options.witness(notes);
    }
    array = Raid.open(loop, options.listener(log).onRelease(members::release), members.devices());
    writes = !options.readOnly();
    if (!writes) {
      System.gc(); // Only this frees the pools of a recovery in temporary files.
    }
    remember(List.of(), isWhole(array.status()));
    opened.complete(array);
    return array;
  }

  /**
   * If the open array lacks a member, watches these places for it, and those where it was last
   * seen.
   */
  public void awaitLatecomers(List<Location> named) throws IOException {
    RaidArray open = Futures.join(opened);
    ArrayStatus now = open.status();
    if (writes && now.state() == ArrayStatus.State.DEGRADED) {
      Stream<Location> known =
          context.known().all().stream()
              .filter(entry -> entry.uuid().equals(now.uuid().toString()))
              .flatMap(entry -> Location.allOf(entry.members()).stream())
              // A member that exists but was not named has been left out on purpose.
              .filter(
                  path ->
                      path instanceof Location.Export
                          ? context.array() != null
                          : path.vacancy().isPresent());
      latecomers =
          new Latecomers(
              open,
              Stream.concat(named.stream().map(Location::absolute), known).distinct().toList(),
              changes::takeBackAbsent);
    }
  }

  Map<String, ControlServer.Handler> commands() {
    Map<String, ControlServer.Handler> all = new HashMap<>();
    all.put(STATUS, request -> status());
    all.put(CALIBRATE, request -> calibrate());
    all.put(ADD, request -> changes.add(arguments(request, Changes.Addition.class)));
    all.put(FAIL, action(Changes.Old.class, changes::fail));
    all.put(REMOVE, action(Changes.Old.class, changes::remove));
    all.put(ADD_JOURNAL, request -> changes.addJournal(arguments(request, Changes.Addition.class)));
    all.put(REMOVE_JOURNAL, action(Changes.OldJournal.class, changes::removeJournal));
    all.put(PLAN_GROWTH, request -> changes.plan(arguments(request, Changes.Growth.class)));
    all.put(GROW, request -> changes.grow(arguments(request, Changes.Growth.class)));
    all.put(SCRUB, action(Changes.Scrub.class, changes::scrub));
    all.put(CANCEL_SCRUB, action(Object.class, none -> Futures.join(opened).cancelScrub()));
    all.put(TUNE, action(Long.class, rate -> Futures.join(opened).limitBackground(rate)));
    all.put(
        STOP,
        request -> {
          writeOut();
          return end();
        });
    return all;
  }

  public StatusReport status() throws IOException {
    return StatusReport.of(Futures.join(opened).status(), server.get());
  }

  /** Writes everything out. */
  public void stop() throws IOException {
    if (latecomers != null) {
      latecomers.close();
    }
    try {
      if (array != null && !stopped) {
        stopped = true;
        boolean whole = isWhole(array.status());
        array.stop();
        remember(List.of(), whole);
      }
    } catch (IOException failure) {
      unwritten = incomplete(failure);
      remember(List.of(), false);
    }
    if (unwritten != null && !reported) {
      reported = true;
      throw unwritten;
    }
  }

  private static IOException incomplete(IOException failure) {
    return new IOException("Not everything could be written out: " + Text.reason(failure), failure);
  }

  /** A command that asked for the stop gets its answer last, when the members are free. */
  @Override
  public void close() throws IOException {
    try (log;
        Notes noting = notes;
        ControlServer answering = control) {
      try (members) {
        stop();
      } finally {
        if (stage != null) {
          stage.close();
        }
        opened.completeExceptionally(new IOException("The server did not start."));
        if (answering != null) {
          answering.withdraw();
        }
        Futures.settle(ended, unwritten);
      }
    }
  }

  private static <T> T arguments(JsonNode request, Class<T> type) throws IOException {
    return Json.convert(request.path("arguments"), type);
  }

  /** The handler of a command that has no result. */
  public static <T> ControlServer.Handler action(Class<T> type, Action<T> action) {
    return request -> {
      action.run(arguments(request, type));
      return true;
    };
  }

  private CalibrationReport calibrate() throws IOException {
    CalibrationReport report = CalibrationReport.of(Futures.join(opened).calibrate());
    System.gc(); // Only this frees its buffers, to which the next calibration would add its own.
    return report;
  }

  /**
   * Writes out the cache before a stop. It throws only if the cache holds writes for which there is
   * no room.
   */
  public void writeOut() throws IOException {
    beforeStop(array -> loop.await(array.writeOut()));
  }

  /** As {@link #writeOut}, and clients cannot fill the cache again before the stop. */
  public void windDown() throws IOException {
    beforeStop(RaidArray::windDown);
    writeOut();
  }

  private void beforeStop(Action<RaidArray> work) throws IOException {
    try {
      work.run(Futures.join(opened));
    } catch (IOException failure) {
      if (DeviceException.kindOf(failure) == DeviceException.Kind.NO_SPACE) {
        throw new IOException(
            Text.reason(failure)
                + " The server goes on, since its cache holds writes that would be lost. Make room, and stop it again.",
            failure);
      }
      // Whatever else stands in the way, the stop tries once more and says so.
    }
  }

  /** Asks for the stop, and returns when the members are free. */
  public boolean end() throws IOException {
    context.stop().complete(null);
    Futures.join(ended);
    return true;
  }

  private static boolean isWhole(ArrayStatus status) {
    return status.state() == ArrayStatus.State.HEALTHY
        && status.journals().stream().allMatch(journal -> journal.path() != null);
  }

  private void remember(List<Location> coming, boolean whole) {
    if (notes != null && (writes || service != null)) {
      notes.write(coming, whole, writes);
    }
  }
}
