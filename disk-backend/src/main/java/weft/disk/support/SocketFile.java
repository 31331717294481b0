package weft.disk.support;

import java.io.IOException;
import java.net.ConnectException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.SecureRandom;

/** The file of a Unix socket that only its owner can use. */
public final class SocketFile {
  private static final int MAX_PATH_BYTES = 107;
  private static final int TYPE_MASK = 0xf000;
  private static final int TYPE_SOCKET = 0xc000;

  /** Makes a listening socket at a path. */
  public interface Binder {
    void bind(Path path) throws IOException;
  }

  private final Path path;
  private final Object identity;

  private SocketFile(Path path) throws IOException {
    this.path = path;
    this.identity = identityOf(path);
  }

  /**
   * Binds in a private folder and moves the socket into place. Bound in place, it would be open to
   * others until its mode was set, and look stale until it listened.
   */
  public static SocketFile create(Path path, Binder binder) throws IOException {
    Path folder = path.resolveSibling(".%05x".formatted(new SecureRandom().nextInt(1 << 20)));
    Path hidden = folder.resolve("s");
    if (Math.max(lengthOf(path), lengthOf(hidden)) > MAX_PATH_BYTES) {
      throw new IOException("the path is too long for a Unix socket. Choose a shorter one");
    }
    try {
      removeStale(path);
      Files.createDirectory(
          folder,
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
    } catch (NoSuchFileException missing) {
      throw new IOException("its folder does not exist", missing);
    } catch (AccessDeniedException denied) {
      throw new IOException("this user may not write to its folder", denied);
    }
    try {
      binder.bind(hidden);
      Files.setPosixFilePermissions(hidden, PosixFilePermissions.fromString("rw-------"));
      Files.move(hidden, path);
      return new SocketFile(path);
    } finally {
      Files.deleteIfExists(hidden);
      Files.delete(folder);
    }
  }

  /** Removes the file, unless another has taken its place. */
  public void remove() throws IOException {
    if (Files.exists(path, LinkOption.NOFOLLOW_LINKS) && identity.equals(identityOf(path))) {
      Files.delete(path);
    }
  }

  private static void removeStale(Path path) throws IOException {
    if (!Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
      return;
    }
    int mode = (Integer) Files.getAttribute(path, "unix:mode", LinkOption.NOFOLLOW_LINKS);
    if ((mode & TYPE_MASK) != TYPE_SOCKET) {
      throw new IOException(
          "it exists and is not a socket, so it was left alone. Choose another path");
    }
    if (!isStale(path)) {
      throw new IOException("another server is listening there. Stop it, or choose another path");
    }
    Files.delete(path);
  }

  /** Whether a socket refuses connections, which alone proves that its server is gone. */
  public static boolean isStale(Path socket) throws IOException {
    try (SocketChannel probe = SocketChannel.open(StandardProtocolFamily.UNIX)) {
      probe.configureBlocking(false); // A frozen server must not hold up this one.
      probe.connect(UnixDomainSocketAddress.of(socket));
      return false;
    } catch (ConnectException nobodyListens) {
      return true;
    }
  }

  private static int lengthOf(Path path) {
    return path.toString().getBytes(StandardCharsets.UTF_8).length;
  }

  private static Object identityOf(Path path) throws IOException {
    return Files.readAttributes(path, BasicFileAttributes.class, LinkOption.NOFOLLOW_LINKS)
        .fileKey();
  }
}
