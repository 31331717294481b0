package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.disk.file.Posix;
import weft.nbd.Export;
import weft.nbd.NbdServer;
import weft.nbd.NettyLoop;
import weft.nbd.ServerOptions;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.tools.control.ControlServer;
import weft.tools.control.ServerIdentity;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/**
 * A server from start to stop. Opening the array may write, so whatever else can refuse comes
 * first.
 *
 * @param runWithout whether to start without named members that cannot be opened
 */
record Serving(ServerOptions serverOptions, OpenOptions openOptions, boolean runWithout) {

  /** Throws if the cache cannot be had, or the address is taken. */
  void check() throws IOException {
    checkMemory();
    try (NettyLoop loop = new NettyLoop()) {
      NbdServer.bind(loop, serverOptions).close();
    }
  }

  /** Serves until the context says stop. */
  void run(Context context, List<Path> paths) throws IOException {
    checkMemory();
    Access access = openOptions.readOnly() ? Access.READ_ONLY : Access.READ_WRITE;
    ServedArray served = new ServedArray();
    try (Members members = new Members(context, access);
        ServerLog log = new ServerLog(context);
        NettyLoop loop = new NettyLoop()) {
      members.openAvailable(paths);
      Posix.becomeIoFlusher(); // No thread that serves has started yet.
      checkUnopened(context, loop, members);
      ArrayStatus found = Raid.status(loop, members.devices());
      // The control socket is first, so that whoever finds the port open also finds the server.
      ControlServer control = startControl(context, found, members, served);
      try (control;
          NbdServer server = NbdServer.bind(loop, serverOptions.listener(log))) {
        if (context.stop().isDone()) {
          return;
        }
        RaidArray array = Raid.open(loop, openOptions.listener(log), members.devices());
        try {
          server.serve(new Export(found.name(), array, members.rotational()));
          boolean tls = serverOptions.encrypted();
          served.started(array, server, tls);
          context.print(
              Attaching.instructions(array.status(), server.address(), tls, array.readOnly()));
          context.stop().join();
          if (server.connections() > 0) {
            log.accept("Stopping with clients attached. What they have not sent yet is not saved.");
          }
        } finally {
          stop(server, array);
        }
        log.accept("Stopped " + found.name() + ". Everything is written out.");
      }
    } finally {
      served.ended();
    }
  }

  private static void stop(NbdServer server, RaidArray array) throws IOException {
    try {
      server.close();
    } finally {
      array.stop();
    }
  }

  private void checkMemory() throws IOException {
    Path meminfo = Path.of("/proc/meminfo");
    for (String line :
        Files.isReadable(meminfo) ? Files.readAllLines(meminfo) : List.<String>of()) {
      if (line.startsWith("MemTotal:")) {
        long memoryBytes = 1024 * Long.parseLong(line.replaceAll("\\D", ""));
        if (openOptions.cacheBytes() > memoryBytes) {
          throw new IOException(
              "A cache of %s does not fit in this machine's %s. Give a smaller --cache."
                  .formatted(Sizes.format(openOptions.cacheBytes()), Sizes.format(memoryBytes)));
        }
      }
    }
  }

  /** A typing mistake or a loose cable must not cost the array its redundancy unasked. */
  private void checkUnopened(Context context, Loop loop, Members members) throws IOException {
    List<String> reasons = members.unopened();
    if (reasons.isEmpty()) {
      return;
    }
    if (!runWithout && reasons.size() > slotsKnownLost(loop, members.devices())) {
      throw new IOException(
          String.join(" ", reasons)
              + " Nothing was written. Check the name and the disk, or add --run to start without"
              + " it.");
    }
    reasons.forEach(reason -> context.say(reason + " Going on without it."));
  }

  /** The slots that the array has given up on; none if it counts on a member that is not here. */
  private static long slotsKnownLost(Loop loop, List<BlockDevice> devices) throws IOException {
    List<MemberReport> reports = new ArrayList<>();
    for (BlockDevice device : devices) {
      Raid.examine(loop, device).ifPresent(reports::add);
    }
    String slots =
        reports.stream()
            .max(Comparator.comparingLong(MemberReport::events))
            .map(MemberReport::slots)
            .orElse("");
    Set<@Nullable Integer> present = new HashSet<>();
    reports.forEach(report -> present.add(report.slot()));
    int[] absent = IntStream.range(0, slots.length()).filter(s -> !present.contains(s)).toArray();
    return Arrays.stream(absent).allMatch(slot -> slots.charAt(slot) == '.') ? absent.length : 0;
  }

  /** Null, with a warning, if there is no place for it: the volume matters more than its status. */
  private static @Nullable ControlServer startControl(
      Context context, ArrayStatus array, Members members, ServedArray served) {
    ServerIdentity identity =
        new ServerIdentity(
            ProcessHandle.current().pid(),
            array.name(),
            array.uuid().toString(),
            members.identities());
    try {
      return ControlServer.start(context.folders(), identity, served.commands());
    } catch (IOException failure) {
      context.say(
          "There is no control socket, so other commands will not find this server. %s Set WEFT_RUNTIME_DIR to a private folder with a short path."
              .formatted(Text.reason(failure)));
      return null;
    }
  }
}
