package weft.tools.control;

import static java.util.Objects.requireNonNull;

import com.fasterxml.jackson.annotation.JsonSetter;
import com.fasterxml.jackson.annotation.Nulls;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.support.SmallFiles;
import weft.raid.model.Sighting;
import weft.tools.host.TextFiles;
import weft.tools.text.Text;

/**
 * Where a user's arrays were last seen, and at which event count. It says where to look, since
 * files and nodes can be anywhere, and it tells stale members and copies from current ones.
 */
public final class KnownArrays {
  /**
   * One set of members. A copy of an array has the same UUID, and an entry of its own.
   *
   * @param service the key of the service that serves it, or null
   * @param members absolute paths and URIs
   * @param places of the devices that it has run on
   */
  public record Entry(
      String uuid,
      String name,
      @Nullable String service,
      List<String> members,
      @Nullable Sighting seen,
      @JsonSetter(nulls = Nulls.AS_EMPTY) List<Place> places) {
    public Entry {
      requireNonNull(uuid, "uuid is missing");
      requireNonNull(name, "name is missing");
      members = List.copyOf(members);
      places = List.copyOf(places);
    }

    /** For an array that has not run. */
    public static Entry of(
        String uuid, String name, @Nullable String service, List<String> members) {
      return new Entry(uuid, name, service, members, null, List.of());
    }

    /**
     * Whether both are the same copy of the array. Disks change their paths, so two entries with
     * disks and one UUID always are.
     */
    public boolean continues(Entry other) {
      return uuid.equals(other.uuid)
          && (!Collections.disjoint(members, other.members) || (hasDisks() && other.hasDisks()));
    }

    private boolean hasDisks() {
      return members.stream().anyMatch(KnownArrays::isDisk);
    }
  }

  private final RuntimeFolders folders;
  private final Consumer<String> warnings;

  public KnownArrays(RuntimeFolders folders, Consumer<String> warnings) {
    this.folders = folders;
    this.warnings = warnings;
  }

  /** Whether a path is a name that Linux may give to another disk at the next boot. */
  public static boolean isDisk(String path) {
    return path.startsWith("/dev/") && !path.startsWith("/dev/shm/");
  }

  public List<Entry> all() {
    return List.copyOf(read().values());
  }

  /** Whether an entry may be lacking: a file is damaged, or none can be written. */
  public boolean mayHaveGaps() {
    Optional<Path> state = folders.state();
    if (state.isEmpty()) {
      return true;
    }
    Path existing = state.get().toAbsolutePath();
    while (!Files.exists(existing)) {
      existing = requireNonNull(existing.getParent());
    }
    return !Files.isDirectory(existing)
        || !Files.isWritable(existing)
        || SmallFiles.list(state.get(), "*.json").size()
            > new KnownArrays(folders, repeated -> {}).all().size();
  }

  /**
   * Records an array's members. A failure is only a warning.
   *
   * @param whole whether these are all its members, so that earlier paths can be forgotten
   */
  public void remember(Entry seen, boolean whole) {
    try {
      Optional<Path> state = folders.state();
      if (state.isEmpty()) {
        return;
      }
      Map<Path, Entry> entries = read();
      List<Path> earlier =
          entries.keySet().stream()
              .filter(file -> seen.continues(requireNonNull(entries.get(file))))
              .toList();
      Set<String> members = new LinkedHashSet<>(seen.members);
      Set<Place> places = new LinkedHashSet<>(seen.places);
      Sighting newest = null;
      String service = seen.service;
      for (Path file : earlier) {
        Entry before = requireNonNull(entries.remove(file));
        members.addAll(whole ? List.of() : before.members);
        places.addAll(whole && !seen.places.isEmpty() ? List.of() : before.places);
        if (before.seen != null && (newest == null || before.seen.events() > newest.events())) {
          newest = before.seen;
        }
        service = service == null ? before.service : service;
      }
      Path own =
          earlier.isEmpty() ? state.get().resolve(UUID.randomUUID() + ".json") : earlier.get(0);
      TextFiles.writeJson(
          own,
          new Entry(
              seen.uuid,
              seen.name,
              service,
              List.copyOf(members),
              seen.seen == null ? newest : seen.seen,
              List.copyOf(places)));
      entries
          .values()
          .removeIf(
              other ->
                  other.service != null
                      || !other.members.stream()
                          .allMatch(path -> seen.members.contains(path) || isDeleted(path)));
      for (Path file :
          Stream.concat(earlier.stream().skip(1), entries.keySet().stream()).toList()) {
        Files.deleteIfExists(file); // Merged, or of an array that has been overwritten or deleted.
      }
    } catch (IOException failure) {
      warnings.accept(
          "Cannot note where the members are: %s Mend that, or set WEFT_STATE_DIR: until then the array may not be found by its name, and a stale member may not be told from a current one."
              .formatted(Text.reason(failure)));
    }
  }

  private static boolean isDeleted(String path) {
    return path.startsWith("/")
        && !isDisk(path)
        && !path.contains("#")
        && Files.notExists(Path.of(path));
  }

  private Map<Path, Entry> read() {
    Map<Path, Entry> entries = new LinkedHashMap<>();
    for (Path file :
        folders.state().map(state -> SmallFiles.list(state, "*.json")).orElse(List.of())) {
      try {
        TextFiles.readJson(file, Entry.class).ifPresent(entry -> entries.put(file, entry));
      } catch (IOException damaged) {
        warnings.accept(Text.reason(damaged) + " It is passed over, and may be deleted.");
      }
    }
    return entries;
  }
}
