package weft.tools.members;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.file.Access;
import weft.disk.image.MapFile;
import weft.disk.image.MapOrigin;
import weft.disk.image.PartialImage;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/**
 * ddrescue's maps of the members' images: those that were named, with --map or among the members,
 * and any that lies beside its image.
 */
public final class ImageMaps {
  /** Finds only the maps that lie beside their images. */
  public static final ImageMaps NONE_NAMED = new ImageMaps(List.of(), List.of());

  /** Of all the maps that one command reads. Their ranges must fit in a rescue's memory. */
  private static final long MAX_TOTAL_BYTES = 256L << 20;

  private record Named(Path image, Path path) {}

  private final List<Named> named;
  private final List<Path> listed;
  private final MapSearch search = new MapSearch();

  private ImageMaps(List<Named> named, List<Path> listed) {
    this.named = named;
    this.listed = listed;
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
      Path image = Path.of(word.substring(0, split));
      if (!members.isEmpty() && !shows(members, image)) {
        throw new IllegalArgumentException("--map: " + image + " is not among the members.");
      }
      if (all.stream().anyMatch(one -> new Backing(image, 0).is(one.image))) {
        throw new IllegalArgumentException("--map: " + image + " has two maps.");
      }
      Path path = Path.of(word.substring(split + 1));
      MapFile.check(path);
      all.add(new Named(image, path));
    }
    // A pattern such as * catches the maps too.
    Map<Path, MapOrigin> listed =
        MapSearch.among(
            members.stream()
                .flatMap(
                    one ->
                        one instanceof Location.Local file
                            ? Stream.of(file.path())
                            : Stream.empty())
                .toList());
    List<Path> images =
        members.stream()
            .flatMap(one -> Backing.of(one).stream())
            .map(Backing::path)
            .filter(path -> !listed.containsKey(path))
            .toList();
    for (Path image : images) {
      boolean namesake =
          images.stream()
              .anyMatch(
                  other ->
                      !other.equals(image)
                          && Objects.equals(other.getFileName(), image.getFileName()));
      if (!namesake && all.stream().noneMatch(one -> new Backing(image, 0).is(one.image))) {
        MapSearch.choose(image, listed).ifPresent(map -> all.add(new Named(image, map)));
      }
    }
    for (Map.Entry<Path, MapOrigin> map : listed.entrySet()) {
      if (!isAccountedFor(map.getKey(), map.getValue(), all, images)) {
        throw new IOException(
            "%s is a map of ddrescue's, and weft cannot tell of which image. Nothing was written. Leave it out, or name it with: --map IMAGE=%s"
                .formatted(map.getKey(), Text.quote(map.getKey())));
      }
    }
    return new ImageMaps(all, List.copyOf(listed.keySet()));
  }

  /** Whether a map is used, or is a second one for an image, such as ddrescue's backup. */
  private static boolean isAccountedFor(
      Path map, MapOrigin origin, List<Named> named, List<Path> images) throws IOException {
    for (Path image : images) {
      if (NONE_NAMED.search.beside(image).filter(new Backing(map, 0)::is).isPresent()) {
        return true;
      }
    }
    return named.stream()
        .anyMatch(
            one ->
                new Backing(map, 0).is(one.path)
                    || origin.wrote(String.valueOf(one.image.getFileName())));
  }

  private static boolean shows(List<Location> members, Path image) {
    return members.stream().flatMap(one -> Backing.of(one).stream()).anyMatch(one -> one.is(image));
  }

  /** The words for members, without those that are maps. */
  public List<Location> without(List<Location> members) {
    return members.stream()
        .filter(one -> !(one instanceof Location.Local file && listed.contains(file.path())))
        .toList();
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
        .filter(one -> shows(disks, one.image))
        .map(one -> " --map " + Text.quote(one.image + "=" + one.path))
        .collect(Collectors.joining());
  }

  /**
   * The image, with read errors where its map says that it was not read. One with such gaps is
   * never written.
   *
   * @param sizes of the maps that the command has read so far
   */
  BlockDevice apply(
      Location.Local location,
      BlockDevice image,
      Access access,
      Map<Path, Long> sizes,
      Consumer<String> say)
      throws IOException {
    for (Backing backing : Backing.of(location)) {
      Path path;
      MapFile map;
      try {
        path = find(backing, access);
        if (path == null) {
          continue;
        }
        sizes.put(path, Files.size(path));
        map = MapFile.read(path);
        if (sizes.values().stream().mapToLong(size -> size).sum() > MAX_TOTAL_BYTES) {
          throw new IOException(
              "With %s the maps have more than %d MiB, the most that weft reads at once. Name only one array's members."
                  .formatted(path, MAX_TOTAL_BYTES >> 20));
        }
      } catch (IOException unusable) {
        throw new BadMap(unusable);
      }
      if (backing.path().equals(location.path())
          && map.finishedEndBytes() - image.sectorBytes() >= image.sizeBytes()) {
        say.accept(
            "%s says that bytes up to %d were copied, but %s ends at %d. Check that it is this image's map."
                .formatted(path, map.finishedEndBytes(), location, image.sizeBytes()));
      }
      BlockDevice partial =
          PartialImage.lacking(image, map.unread().slice(backing.offsetBytes(), Long.MAX_VALUE));
      admit(location, partial, path, access, say);
      return partial;
    }
    return image;
  }

  private static void admit(
      Location location, BlockDevice partial, Path map, Access access, Consumer<String> say)
      throws DeviceException {
    long unread = partial.unread().totalBytes();
    if (unread > 0 && access == Access.READ_WRITE) {
      throw new DeviceException(
          DeviceException.Kind.READ_ONLY,
          "%s is an incomplete image: by %s, %s of it was never read. To write to it all the same, move that map away."
              .formatted(location, map, Sizes.format(unread)));
    }
    if (access != Access.READ_WRITE) {
      say.accept(
          "%s: by the map %s, %s is unread."
              .formatted(location, map, unread == 0 ? "nothing" : Sizes.format(unread)));
    }
  }

  private @Nullable Path find(Backing backing, Access access) throws IOException {
    for (Named one : named) {
      if (backing.is(one.image)) {
        return one.path;
      }
    }
    if (!Files.exists(backing.path())) {
      return null;
    }
    // A link to an image has the map that lies beside the image.
    for (Path image :
        List.of(backing.path(), backing.path().toRealPath()).stream().distinct().toList()) {
      Path usual = Path.of(image + ".map");
      // A file of another kind that happens to have this name must not keep an array from running.
      if (Files.isRegularFile(usual) && (access != Access.READ_WRITE || MapFile.mayBeOne(usual))) {
        return usual;
      }
      Optional<Path> found = search.beside(image);
      if (found.isPresent()) {
        return found.get();
      }
    }
    return null;
  }

  /**
   * A map that cannot be used. It stops the command, where an image that cannot be opened may not.
   */
  static final class BadMap extends IOException {
    private static final long serialVersionUID = 1;

    BadMap(IOException cause) {
      super(Text.reason(cause), cause);
    }
  }
}
