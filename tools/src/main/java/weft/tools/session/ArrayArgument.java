package weft.tools.session;

import java.io.IOException;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import weft.disk.file.Access;
import weft.disk.linux.Posix;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.members.ArrayName;
import weft.tools.members.ChosenArray;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;
import weft.tools.members.OpenMembers;
import weft.tools.report.StatusReport;

/** ARRAY on the command line: members, or the array's name or UUID. */
public final class ArrayArgument {
  public static final String HELP = "The members, or the array's name or UUID.";

  private ArrayArgument() {}

  /** The server that has the array. If there is none, the command opens the members itself. */
  public static Optional<ControlClient> server(Context context, List<Location> words)
      throws IOException {
    List<ControlClient> servers = context.servers();
    Location first = words.get(0);
    if (isName(words)) {
      return byName(servers, first.toString());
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
            .filter(server -> context.array() == null || isCalled(server, context.array()))
            .findFirst();
    for (Location word : words) {
      if (holder.isPresent() && !holders.containsKey(word)) {
        context.say(word + " is not held by the server of " + describe(holder.get()) + ".");
      }
    }
    return holder;
  }

  public static boolean isName(List<Location> words) {
    return words.size() == 1 && words.get(0).isName();
  }

  static MemberSearch.Found members(Context context, List<Location> words) throws IOException {
    return isName(words)
        ? new MemberSearch(context, words.get(0).toString()).find()
        : new MemberSearch.Found(context, words);
  }

  /** From the array's server, or else from its members. It never writes. */
  public static StatusReport status(Context context, List<Location> words) throws IOException {
    Optional<ControlClient> server = server(context, words);
    return server.isPresent() ? status(server.get()) : read(context, words);
  }

  public static StatusReport status(ControlClient server) throws IOException {
    return server.ask(Session.STATUS, Map.of(), StatusReport.class, Duration.ofSeconds(30));
  }

  public static StatusReport read(Context context, List<Location> words) throws IOException {
    MemberSearch.Found found = members(context, words);
    try (OpenMembers members = new OpenMembers(found.context(), Access.INSPECT)) {
      ChosenArray array = ChosenArray.open(members, found.members());
      array.absent().forEach(reason -> context.say(reason + " It counts as missing."));
      return StatusReport.of(array.status(), null);
    }
  }

  /** For commands that mean nothing on a stopped array. */
  public static ControlClient requireServer(Context context, List<Location> words, String what)
      throws IOException {
    return server(context, words)
        .orElseThrow(
            () ->
                new IOException(
                    "%s needs a running server, and you have none for %s. Nothing was changed. See: %sweft status"
                        .formatted(
                            what,
                            isName(words) ? "'" + words.get(0) + "'" : "these members",
                            Posix.uid() == 0 ? "" : "weft status, or sudo ")));
  }

  private static Optional<ControlClient> byName(List<ControlClient> servers, String word)
      throws IOException {
    List<ControlClient> matches =
        servers.stream()
            .filter(s -> isCalled(s, word) || word.equals("weft@" + s.identity().service()))
            .toList();
    if (matches.size() > 1) {
      String which =
          matches.stream().map(s -> s.identity().uuid()).collect(Collectors.joining(", "));
      throw new IOException(
          "Several arrays are called '%s'. Give a member, or a UUID: %s.".formatted(word, which));
    }
    return matches.stream().findFirst();
  }

  private static boolean isCalled(ControlClient server, String word) {
    return ArrayName.matches(server.identity().name(), server.identity().uuid(), word);
  }

  private static String describe(ControlClient server) {
    return server.identity().name() + " (process " + server.identity().pid() + ")";
  }
}
