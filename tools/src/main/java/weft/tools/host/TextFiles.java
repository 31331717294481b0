package weft.tools.host;

import static java.util.Objects.requireNonNull;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Arrays;
import java.util.Optional;
import weft.disk.support.SmallFiles;
import weft.tools.text.Json;

/** Small files of settings and state. */
public final class TextFiles {
  private TextFiles() {}

  /**
   * A file that people edit, or nothing if there is none. Its size has {@link SmallFiles}' limit.
   */
  public static String read(Path file) throws IOException {
    return Files.exists(file) ? SmallFiles.text(SmallFiles.read(file)) : "";
  }

  /** A record in JSON, or empty if there is no such file. */
  public static <T> Optional<T> readJson(Path file, Class<T> type) throws IOException {
    if (!Files.exists(file)) {
      return Optional.empty();
    }
    try {
      JsonNode tree = Json.parse(read(file));
      if (tree.isObject()) {
        return Optional.of(Json.convert(tree, type));
      }
    } catch (JsonProcessingException damaged) {
      throw new IOException(file + " is damaged: " + damaged.getOriginalMessage(), damaged);
    }
    throw new IOException(file + " is damaged: it holds no JSON object");
  }

  public static boolean writeJson(Path file, Object value) throws IOException {
    return write(file, Json.pretty(value) + "\n");
  }

  public static boolean write(Path file, String text) throws IOException {
    return write(file, text.getBytes(StandardCharsets.UTF_8));
  }

  /** Replaces the file atomically and durably. Gives false if it had these contents already. */
  public static boolean write(Path file, byte[] contents) throws IOException {
    boolean exists = Files.exists(file);
    if (exists
        && Files.size(file) == contents.length
        && Arrays.equals(SmallFiles.read(file), contents)) {
      return false;
    }
    Path target = exists ? file.toRealPath() : file.toAbsolutePath();
    Path folder = Files.createDirectories(requireNonNull(target.getParent()));
    Path next = Files.createTempFile(folder, ".weft", ".new");
    try {
      Files.write(next, contents);
      Files.setPosixFilePermissions(
          next,
          exists
              ? Files.getPosixFilePermissions(target)
              : PosixFilePermissions.fromString("rw-r--r--"));
      force(next);
      Files.move(next, target, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(next);
    }
    force(folder);
    return true;
  }

  private static void force(Path path) throws IOException {
    try (FileChannel channel = FileChannel.open(path)) {
      channel.force(true);
    }
  }
}
