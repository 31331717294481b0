package weft.tools.cli;

import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.tools.control.ControlClient;
import weft.tools.report.StatusReport;

/** ARRAY on the command line: members, or the name or UUID of an array being served. */
final class ArrayArgument {
  static final String HELP = "The members, or the name or UUID of an array being served.";

  private ArrayArgument() {}

  /** The server that has the array. If there is none, the words are members for us to open. */
  static Optional<ControlClient> server(Context context, List<Location> words) throws IOException {
    List<ControlClient> servers = context.servers();
    Location first = words.get(0);
    if (words.size() == 1 && !first.exists() && !first.toString().contains("/")) {
      return Optional.of(byName(servers, first.toString()));
    }
    Map<Location, ControlClient> holders = new LinkedHashMap<>();
    for (ControlClient server : servers) {
      for (Location word : words) {
        if (server.identity().members().contains(word.identity())) {
          holders.put(word, server);
        }
      }
    }
    if (new HashSet<>(holders.values()).size() > 1) {
      StringJoiner which = new StringJoiner(", ", "These members have different servers: ", ".");
      holders.forEach((path, server) -> which.add(path + " is in " + describe(server)));
      throw new IOException(which + " Name one array at a time.");
    }
    Optional<ControlClient> holder =
        holders.values().stream()
            .filter(
                server ->
                    context.array() == null
                        || isCalled(
                            server.identity().name(), server.identity().uuid(), context.array()))
            .findFirst();
    for (Location word : words) {
      if (holder.isPresent() && !holders.containsKey(word)) {
        context.say(word + " is not held by the server of " + describe(holder.get()) + ".");
      }
    }
    return holder;
  }

  /** From the array's server, or else from its members. It never writes. */
  static StatusReport status(Context context, List<Location> words) throws IOException {
    Optional<ControlClient> server = server(context, words);
    return server.isPresent() ? status(server.get()) : read(context, words);
  }

  static StatusReport status(ControlClient server) throws IOException {
    return server.ask(Session.STATUS, Map.of(), StatusReport.class, Duration.ofSeconds(30));
  }

  static StatusReport read(Context context, List<Location> paths) throws IOException {
    try (ThreadLoop loop = new ThreadLoop();
        OpenMembers members = new OpenMembers(context, Access.INSPECT)) {
      members.openAvailable(paths);
      members.choose(loop);
      members.absent().forEach(reason -> context.say(reason + " It counts as missing."));
      return StatusReport.of(Raid.status(loop, members.devices()), null);
    }
  }

  /** For commands that mean nothing on a stopped array. */
  static ControlClient requireServer(Context context, List<Location> words, String what)
      throws IOException {
    return server(context, words)
        .orElseThrow(
            () ->
                new IOException(
                    what
                        + " needs a running server, and you have none for these members. Nothing was changed. See: weft status"));
  }

  private static ControlClient byName(List<ControlClient> servers, String word) throws IOException {
    List<ControlClient> matches =
        servers.stream()
            .filter(s -> isCalled(s.identity().name(), s.identity().uuid(), word))
            .toList();
    if (matches.isEmpty()) {
      throw new IOException(
          ("'%s' is neither a member nor the name or UUID of an array that you are serving. Name"
                  + " the members, or list the served arrays with: weft status")
              .formatted(word));
    }
    if (matches.size() > 1) {
      String which =
          matches.stream().map(s -> s.identity().uuid()).collect(Collectors.joining(", "));
      throw new IOException(
          "Several arrays are called '%s'. Give a member, or a UUID: %s.".formatted(word, which));
    }
    return matches.get(0);
  }

  /** mdadm writes a name as host:name, and a UUID in four groups with colons. */
  static boolean isCalled(String name, String uuid, String word) {
    return name.equals(word)
        || name.endsWith(":" + word)
        || word.endsWith(":" + name)
        || uuid.replace("-", "").equalsIgnoreCase(word.replaceAll("[-:]", ""));
  }

  private static String describe(ControlClient server) {
    return server.identity().name() + " (process " + server.identity().pid() + ")";
  }
}
