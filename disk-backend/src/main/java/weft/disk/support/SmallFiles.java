package weft.disk.support;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.commons.io.IOUtils;
import org.apache.commons.io.input.XmlStreamReader;

/** Reads settings, state, keys, lists and maps, and lists the folders that hold them. */
public final class SmallFiles {
  /** Twenty times the bundle of all public certificate authorities. */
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

  /** UTF-8, unless a byte-order mark says otherwise. XML has that rule, so its reader does it. */
  public static Reader text(InputStream bytes) throws IOException {
    return XmlStreamReader.builder().setInputStream(bytes).get();
  }

  public static String text(byte[] bytes) throws IOException {
    return IOUtils.toString(text(new ByteArrayInputStream(bytes)));
  }

  /** What a folder holds, in order, or nothing if it cannot be read. */
  public static List<Path> list(Path folder, String glob) {
    List<Path> entries = new ArrayList<>();
    try (DirectoryStream<Path> stream = Files.newDirectoryStream(folder, glob)) {
      stream.forEach(entries::add);
    } catch (IOException | DirectoryIteratorException gone) {
      return List.of();
    }
    Collections.sort(entries);
    return entries;
  }
}
