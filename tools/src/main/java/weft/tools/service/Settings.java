package weft.tools.service;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.support.SmallFiles;
import weft.tools.host.FileSystem;
import weft.tools.host.Systemd;
import weft.tools.host.TextFiles;
import weft.tools.text.Text;

/**
 * What {@code weft enable} was told. It has a file of its own, so no word needs quoting for systemd
 * and the user's own NAME.conf is never touched.
 *
 * @param name the array's, as its link in /dev/weft has it
 * @param options serve's, by their long names, each with its values. A flag has none
 * @param mount the folder, or null
 * @param mkfs the file system that enable has made, or null
 */
public record Settings(
    String uuid,
    String name,
    Map<String, List<String>> options,
    @Nullable String mount,
    @Nullable FileSystem mkfs) {
  /** Where a server listens unless it is told otherwise. */
  public static final int NBD_PORT = 10809;

  private static final Path FOLDER = Path.of("/etc/weft");

  public Settings {
    requireNonNull(uuid, "uuid is missing");
    requireNonNull(name, "name is missing");
    requireNonNull(options, "options is missing");
  }

  public static Optional<Settings> of(String instance) throws IOException {
    return TextFiles.readJson(file(instance), Settings.class);
  }

  /** Those of every enabled array. A file that cannot be read gets a warning. */
  public static List<Settings> all(Consumer<String> warnings) {
    List<Settings> all = new ArrayList<>();
    for (Path file : SmallFiles.list(FOLDER, "*.json")) {
      try {
        TextFiles.readJson(file, Settings.class).ifPresent(all::add);
      } catch (IOException failure) {
        warnings.accept(Text.reason(failure));
      }
    }
    return all;
  }

  public static Path file(String instance) {
    return FOLDER.resolve(instance + ".json");
  }

  /** Where the user may set MEMBERS and OPTIONS. */
  public static Path userFile(String instance) {
    return FOLDER.resolve(instance + ".conf");
  }

  /** The name as systemd has it, after "weft@". */
  public String instance() {
    return Systemd.instance(name);
  }

  /** The arguments that it gives to serve. */
  public List<String> arguments() {
    List<String> words = new ArrayList<>(List.of("--array=" + uuid, "--attach"));
    words.addAll(words(options));
    return words;
  }

  /** Options as arguments. */
  public static List<String> words(Map<String, List<String>> options) {
    return options.entrySet().stream()
        .flatMap(
            option ->
                option.getValue().isEmpty()
                    ? Stream.of(option.getKey())
                    : option.getValue().stream().map(value -> option.getKey() + "=" + value))
        .toList();
  }
}
