package weft.tools.cli;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import weft.disk.linux.Posix;
import weft.tools.console.Context;
import weft.tools.host.Programs;
import weft.tools.server.Server;
import weft.tools.service.Settings;
import weft.tools.text.Text;

/** The installed program that this process runs from, which an upgrade replaces. */
final class Launcher {
  private Launcher() {}

  /** Goes on as a new server, in the newest installed version, with the same process id. */
  static int restart(Context context, Map<String, List<String>> given, Server.Successor next)
      throws IOException {
    Map<String, List<String>> options = new LinkedHashMap<>(given);
    options.keySet().removeAll(Set.of("--scan", "--wait"));
    if (!options.containsKey("--read-only")) {
      // Each was given for one start only.
      options.keySet().removeAll(Set.of("--force", "--discard-log"));
    }
    options.putAll(
        Map.of("--array", List.of(next.uuid()), "--run", List.of(), "--restarted", List.of()));
    if (next.address() instanceof InetSocketAddress tcp) {
      String endpoint = Text.endpoint(tcp.getAddress().getHostAddress(), tcp.getPort());
      options.put("--listen", List.of(endpoint));
    }
    List<String> words = new ArrayList<>(List.of("serve"));
    words.addAll(Settings.words(options));
    next.members().forEach(member -> words.add(member.toString()));
    Optional<Path> script = Programs.launcher().filter(Files::isExecutable);
    if (script.isPresent()) {
      Posix.exec(Stream.concat(Stream.of(script.get().toString()), words.stream()).toList());
    }
    return Weft.run(context, words.toArray(new String[0]));
  }
}
