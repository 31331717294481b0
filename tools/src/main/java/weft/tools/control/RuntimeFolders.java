package weft.tools.control;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.DirectoryStream;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * Where a user's control sockets live. Only a folder that the user owns, and that nobody else may
 * enter, is used or believed. A server takes the first that works, and a command looks in all,
 * since the two may run with different environments.
 */
public final class RuntimeFolders {
  private final List<Path> candidates;
  private final long uid;
  private final Optional<Path> state;

  public RuntimeFolders(Map<String, String> environment, long uid) {
    this.uid = uid;
    String chosen = environment.getOrDefault("WEFT_RUNTIME_DIR", "");
    String desktop = environment.getOrDefault("XDG_RUNTIME_DIR", "");
    Set<Path> folders = new LinkedHashSet<>();
    if (!chosen.isEmpty()) {
      folders.add(Path.of(chosen));
    } else {
      if (uid == 0) {
        folders.add(Path.of("/run/weft"));
      }
      if (desktop.startsWith("/")) {
        folders.add(Path.of(desktop, "weft"));
      }
      folders.add(Path.of("/run/user/" + uid, "weft"));
      folders.add(Path.of("/tmp/weft-" + uid));
    }
    candidates = List.copyOf(folders);
    // A private runtime folder gets its own arrays' names too, as it has its own servers.
    byte[] key =
        Path.of(chosen).toAbsolutePath().normalize().toString().getBytes(StandardCharsets.UTF_8);
    String arrays = chosen.isEmpty() ? "arrays" : "arrays-" + UUID.nameUUIDFromBytes(key);
    state =
        Stream.of(
                environment.getOrDefault("WEFT_STATE_DIR", ""),
                uid == 0 ? "/var/lib/weft" : "",
                under(environment.getOrDefault("XDG_STATE_HOME", ""), "weft"),
                under(environment.getOrDefault("HOME", ""), ".local/state/weft"))
            .filter(folder -> !folder.isEmpty())
            .findFirst()
            .map(folder -> Path.of(folder, arrays));
  }

  private static String under(String folder, String name) {
    return folder.startsWith("/") ? folder + "/" + name : "";
  }

  /** The folder of {@link KnownArrays}, which outlives a boot. Empty for a user with no home. */
  Optional<Path> state() {
    return state;
  }

  List<Path> candidates() {
    return candidates;
  }

  /** Makes the folder if need be, and throws unless it is private. */
  void prepare(Path folder) throws IOException {
    try {
      Files.createDirectory(
          folder,
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    } catch (FileAlreadyExistsException existing) {
      if (!isPrivate(folder)) {
        throw new IOException(folder + " is not a folder of yours with mode 0700.", existing);
      }
    }
  }

  /** The sockets in every private folder, whether or not a server is still behind them. */
  List<Path> sockets() throws IOException {
    List<Path> sockets = new ArrayList<>();
    for (Path folder : candidates) {
      if (Files.isDirectory(folder) && isPrivate(folder)) {
        try (DirectoryStream<Path> entries = Files.newDirectoryStream(folder, "weft-*.control")) {
          entries.forEach(sockets::add);
        }
      }
    }
    return sockets;
  }

  private boolean isPrivate(Path folder) throws IOException {
    Map<String, Object> stat =
        Files.readAttributes(folder, "unix:uid,mode", LinkOption.NOFOLLOW_LINKS);
    return stat.get("uid") instanceof Integer owner
        && Integer.toUnsignedLong(owner) == uid
        && stat.get("mode") instanceof Integer mode
        && (mode & 0170077) == 0040000; // A folder, not a link, with nothing for group or others.
  }
}
