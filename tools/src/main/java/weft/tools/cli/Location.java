package weft.tools.cli;

import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.Optional;
import weft.disk.file.FileDevice;
import weft.nbd.NbdUri;

/** Where a member is, as the user named it: a path, or the URI of an NBD export. */
sealed interface Location {
  /** Throws {@link IllegalArgumentException}, with a message for the user. */
  static Location of(String word) {
    return NbdUri.looksLike(word) ? new Export(NbdUri.parse(word)) : new Local(Path.of(word));
  }

  /** A text that is equal for two names of the same thing, as far as that can be known. */
  String identity();

  /** The same place, for a process in another folder. */
  Location absolute();

  /** Whether there may be something to open. A server is taken on trust. */
  boolean exists();

  /** The path, if no file has it yet. */
  Optional<Path> vacancy();

  /** A file or a block device. */
  record Local(Path path) implements Location {
    @Override
    public String identity() {
      return FileDevice.identity(path);
    }

    @Override
    public Location absolute() {
      return new Local(path.toAbsolutePath());
    }

    @Override
    public boolean exists() {
      return Files.exists(path) && !Files.isDirectory(path);
    }

    @Override
    public Optional<Path> vacancy() {
      return Files.exists(path, LinkOption.NOFOLLOW_LINKS) ? Optional.empty() : Optional.of(path);
    }

    @Override
    public String toString() {
      return path.toString();
    }
  }

  /** A member on another NBD server. */
  record Export(NbdUri uri) implements Location {
    @Override
    public String identity() {
      return uri.identity();
    }

    @Override
    public Location absolute() {
      return new Export(uri.absolute());
    }

    @Override
    public boolean exists() {
      return true;
    }

    @Override
    public Optional<Path> vacancy() {
      return Optional.empty();
    }

    @Override
    public String toString() {
      return uri.text();
    }
  }
}
