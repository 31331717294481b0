package weft.disk;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Reads the files that are taken whole: settings, state, keys and certificates. */
public final class SmallFiles {
  /** A bundle of every public authority's certificate has a twentieth of this. */
  public static final int MAX_BYTES = 4 << 20;

  private SmallFiles() {}

  /** Refuses one that is larger than {@link #MAX_BYTES}, or that never ends. */
  public static byte[] read(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] bytes = in.readNBytes(MAX_BYTES + 1);
      if (bytes.length > MAX_BYTES) {
        throw new IOException(
            "%s is larger than %d MiB, the most that weft reads of such a file. Check that it is the right one."
                .formatted(file, MAX_BYTES >> 20));
      }
      return bytes;
    }
  }
}
