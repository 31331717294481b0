package weft.tools.members;

import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import weft.disk.file.FileDevice;
import weft.nbd.NbdUri;
import weft.tools.control.Place;
import weft.tools.host.MdArray;

/**
 * Where a member is, as the user named it: a path, a partition of an image, or the URI of an NBD
 * export.
 */
public sealed interface Location {
  /** Throws {@link IllegalArgumentException}, with a message for the user. */
  static Location of(String word) {
    if (NbdUri.looksLike(word)) {
      return new Export(NbdUri.parse(word));
    }
    Local whole = new Local(Path.of(word));
    if (whole.vacancy().isPresent() && word.matches("(?s).+#[1-9]\\d{0,2}")) {
      Local image = new Local(Path.of(word.substring(0, word.lastIndexOf('#'))));
      return image.exists() ? new Part(image, word.substring(word.lastIndexOf('#'))) : whole;
    }
    return whole;
  }

  /** The locations among remembered words, without any that are malformed. */
  static List<Location> allOf(List<String> words) {
    List<Location> all = new ArrayList<>();
    for (String word : words) {
      try {
        all.add(of(word));
      } catch (IllegalArgumentException unreadable) {
        // Remembered paths only say where to look, so a bad one does no harm.
      }
    }
    return all;
  }

  /** Whether it can only be meant as an array's name or UUID. */
  default boolean isName() {
    return !exists() && !toString().contains("/");
  }

  /** What has to be opened for it. */
  default Location disk() {
    return this;
  }

  /** The md array of the running kernel that holds it. */
  default Optional<MdArray> mdArray() {
    return disk() instanceof Local local ? MdArray.withMember(local.path()) : Optional.empty();
  }

  /** What tells it from a copy. */
  default Place place() {
    return Places.of(this);
  }

  /** A text that is equal for two names of the same thing, as far as that can be known. */
  String identity();

  /** The same place, for a process in another folder. */
  Location absolute();

  /** Whether there may be something to open. A server is taken on trust. */
  default boolean exists() {
    return true;
  }

  /** The path, if no file has it yet. */
  default Optional<Path> vacancy() {
    return Optional.empty();
  }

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

  /**
   * The member in one partition of an image.
   *
   * @param suffix as in "#1"
   */
  record Part(Location disk, String suffix) implements Location {
    @Override
    public String identity() {
      return disk.identity() + suffix;
    }

    @Override
    public Location absolute() {
      return new Part(disk.absolute(), suffix);
    }

    @Override
    public String toString() {
      return disk + suffix;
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
    public String toString() {
      return uri.text();
    }
  }
}
