package weft.tools.members;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import weft.disk.image.MapOrigin;
import weft.disk.support.SmallFiles;
import weft.tools.text.Text;

/** Finds the map that ddrescue wrote for an image, by the contents of the files beside it. */
final class MapSearch {
  /**
   * How long a folder's list of maps is reused. A scan would otherwise read every file for each
   * image.
   */
  private static final Duration KEPT = Duration.ofSeconds(2);

  private record Listing(Path folder, Instant changed, Instant made, Map<Path, MapOrigin> maps) {}

  private @Nullable Listing last;

  /** The maps among some files. */
  static Map<Path, MapOrigin> among(List<Path> files) {
    Map<Path, MapOrigin> maps = new LinkedHashMap<>();
    files.forEach(file -> MapOrigin.of(file).ifPresent(origin -> maps.put(file, origin)));
    return maps;
  }

  Optional<Path> beside(Path image) throws IOException {
    return Files.isRegularFile(image) ? choose(image, in(folderOf(image))) : Optional.empty();
  }

  /**
   * The map whose command line names the image; or else, since images get renamed, one that is
   * called after it. It throws if several different maps fit equally well.
   */
  static Optional<Path> choose(Path image, Map<Path, MapOrigin> maps) throws IOException {
    String name = nameOf(image);
    List<Predicate<Map.Entry<Path, MapOrigin>>> claims =
        List.of(
            map -> map.getValue().wrote(name) && map.getValue().namedMap(nameOf(map.getKey())),
            map -> map.getValue().wrote(name),
            map -> isCalledAfter(map.getKey(), image) && !nameOf(map.getKey()).endsWith(".bak"));
    for (Predicate<Map.Entry<Path, MapOrigin>> claim : claims) {
      List<Path> found = maps.entrySet().stream().filter(claim).map(Map.Entry::getKey).toList();
      for (Path other : found) {
        if (Files.mismatch(found.get(0), other) >= 0) {
          throw new IOException(
              "%s and %s are both maps of %s. Move the older away, or name the newer with: --map %s"
                  .formatted(found.get(0), other, image, Text.quote(image + "=") + "MAPFILE"));
        }
      }
      if (!found.isEmpty()) {
        return Optional.of(found.get(0));
      }
    }
    return Optional.empty();
  }

  /** As b.img.log is after b.img, and b.log too unless there is another b.something. */
  private static boolean isCalledAfter(Path map, Path image) {
    String stem = stemOf(map);
    return stem.equals(nameOf(image))
        || (stem.equals(stemOf(image))
            && SmallFiles.list(folderOf(image), "*").stream()
                .filter(file -> stemOf(file).equals(stem) && !nameOf(file).equals(nameOf(image)))
                .allMatch(file -> MapOrigin.of(file).isPresent()));
  }

  private synchronized Map<Path, MapOrigin> in(Path folder) throws IOException {
    Instant changed = Files.getLastModifiedTime(folder).toInstant();
    Listing known = last;
    // A folder's time is coarse, so a listing counts only if it was made well after that.
    if (known == null
        || !known.folder.equals(folder)
        || !known.changed.equals(changed)
        || known.made.isBefore(changed.plus(KEPT))
        || Instant.now().isAfter(known.made.plus(KEPT))) {
      Map<Path, MapOrigin> maps = among(SmallFiles.list(folder, "*"));
      known = new Listing(folder, changed, Instant.now(), maps);
      last = known;
    }
    return known.maps;
  }

  private static Path folderOf(Path file) {
    return Objects.requireNonNullElse(file.getParent(), Path.of(""));
  }

  private static String nameOf(Path file) {
    return String.valueOf(file.getFileName());
  }

  private static String stemOf(Path file) {
    String name = nameOf(file);
    return name.contains(".") ? name.substring(0, name.lastIndexOf('.')) : name;
  }
}
