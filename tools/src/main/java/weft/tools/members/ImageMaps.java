package weft.tools.members;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.file.Access;
import weft.disk.image.MapFile;
import weft.disk.image.PartialImage;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/**
 * ddrescue's maps of the members' images: those that were named, and any that lies beside its
 * image.
 */
public final class ImageMaps {
  /** With none named. */
  public static final ImageMaps BESIDE = new ImageMaps(List.of());

  private record Named(Location.Local image, Path path, MapFile map) {}

  private final List<Named> named;

  private ImageMaps(List<Named> named) {
    this.named = named;
  }

  /**
   * Reads the maps of words like MEMBER=MAPFILE. Throws {@link IllegalArgumentException} for wrong
   * usage.
   *
   * @param members those that the command names, or none if it finds them
   */
  public static ImageMaps read(List<String> words, List<Location> members) throws IOException {
    List<Named> all = new ArrayList<>();
    for (String word : words) {
      int split = split(word);
      Location.Local image = new Location.Local(Path.of(word.substring(0, split)));
      if (!members.isEmpty()
          && members.stream().noneMatch(one -> one.disk().identity().equals(image.identity()))) {
        throw new IllegalArgumentException("--map: " + image + " is not among the members.");
      }
      if (all.stream().anyMatch(one -> one.image.identity().equals(image.identity()))) {
        throw new IllegalArgumentException("--map: " + image + " has two maps.");
      }
      Path path = Path.of(word.substring(split + 1));
      all.add(new Named(image, path, MapFile.read(path)));
    }
    return new ImageMaps(all);
  }

  /** Either name may have an equals sign of its own. */
  private static int split(String word) {
    return IntStream.range(1, word.length() - 1)
        .filter(
            at ->
                word.charAt(at) == '='
                    && new Location.Local(Path.of(word.substring(0, at))).exists())
        .findFirst()
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "--map takes MEMBER=MAPFILE, where MEMBER is a whole image or disk that exists. '%s' is not that."
                        .formatted(word)));
  }

  /** The options that name the maps of these disks, each with a space before it. */
  String options(List<Location> disks) {
    return named.stream()
        .filter(
            one ->
                disks.stream()
                    .anyMatch(disk -> disk.disk().identity().equals(one.image.identity())))
        .map(one -> " --map " + Text.quote(one.image + "=" + one.path))
        .collect(Collectors.joining());
  }

  /**
   * The image, with read errors where its map says that it was not read. One with such gaps is
   * never written.
   */
  BlockDevice apply(Location.Local location, BlockDevice image, Access access, Consumer<String> say)
      throws IOException {
    Named found = find(location, access);
    if (found == null) {
      return image;
    }
    BlockDevice partial = PartialImage.lacking(image, found.map.unread());
    long unread = partial.unread().totalBytes();
    if (unread > 0 && access == Access.READ_WRITE) {
      throw new DeviceException(
          DeviceException.Kind.READ_ONLY,
          "%s is an incomplete image: by %s, %s of it was never read. To write to it all the same, move that map away."
              .formatted(location, found.path, Sizes.format(unread)));
    }
    if (access != Access.READ_WRITE) {
      say.accept(
          "%s: by the map %s, %s is unread."
              .formatted(location, found.path, unread == 0 ? "nothing" : Sizes.format(unread)));
    }
    if (found.map.finishedEndBytes() - image.sectorBytes() >= image.sizeBytes()) {
      say.accept(
          "%s says that bytes up to %d were copied, but %s ends at %d. Check that it is this image's map."
              .formatted(found.path, found.map.finishedEndBytes(), location, image.sizeBytes()));
    }
    return partial;
  }

  private @Nullable Named find(Location.Local location, Access access) throws IOException {
    for (Named one : named) {
      if (one.image.identity().equals(location.identity())) {
        return one;
      }
    }
    // A link to an image has the map that lies beside the image.
    for (Path image : List.of(location.path(), location.path().toRealPath())) {
      Path beside = Path.of(image + ".map");
      try {
        if (Files.isRegularFile(beside)) {
          return new Named(location, beside, MapFile.read(beside));
        }
      } catch (IOException malformed) {
        // A file of another kind that happens to have this name must not keep an array from
        // running.
        if (access != Access.READ_WRITE || MapFile.mayBeOne(beside)) {
          throw new BadMap(malformed);
        }
      }
    }
    return null;
  }

  /** A map that cannot be used. Its image must not merely count as absent. */
  static final class BadMap extends IOException {
    private static final long serialVersionUID = 1;

    BadMap(IOException cause) {
      super(Text.reason(cause), cause);
    }
  }
}
