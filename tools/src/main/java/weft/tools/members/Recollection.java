package weft.tools.members;

import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.raid.model.Sighting;
import weft.raid.model.Witness;
import weft.tools.console.Context;
import weft.tools.control.KnownArrays;
import weft.tools.control.Place;

/**
 * What this host remembers, in {@link KnownArrays}, of the devices that are offered as one array.
 */
final class Recollection implements Witness {
  private final Map<String, Place> offered = new LinkedHashMap<>();
  private final @Nullable Sighting sighting;
  private final List<Place> places;
  private final boolean mayHaveForgotten;

  /** The devices are given by their names. */
  Recollection(Context context, UUID array, Map<String, Location> devices) {
    devices.forEach((name, location) -> offered.put(name, Places.of(location)));
    List<KnownArrays.Entry> relatives =
        context.known().all().stream().filter(one -> one.uuid().equals(array.toString())).toList();
    KnownArrays.Entry here =
        KnownArrays.Entry.of(
            array.toString(),
            "",
            null,
            devices.values().stream().map(one -> one.absolute().toString()).toList());
    Context.Search search = context.search();
    Comparator<KnownArrays.Entry> byAge =
        Comparator.comparingLong(one -> one.seen() == null ? 0 : one.seen().events());
    // If the devices belong to several remembered copies of the array, go by the oldest copy, so
    // that none of them is wrongly taken for stale.
    Optional<KnownArrays.Entry> own =
        relatives.stream()
            .filter(
                one ->
                    search != null
                        && one.service() != null
                        && one.service().equals(search.service()))
            .findFirst()
            .or(() -> relatives.stream().filter(here::continues).min(byAge))
            .or(() -> relatives.stream().filter(one -> search != null).max(byAge));
    places = own.map(KnownArrays.Entry::places).orElse(List.of());
    sighting = own.isPresent() ? own.get().seen() : ofRelatives(relatives);
    mayHaveForgotten = own.isEmpty() && context.known().mayHaveGaps();
  }

  /**
   * For devices that this host has not seen together. They count as an independent copy of the
   * array, so only the members that any copy has dropped are held against them.
   */
  private static Sighting ofRelatives(List<KnownArrays.Entry> relatives) {
    return new Sighting(
        0,
        relatives.stream()
            .map(KnownArrays.Entry::seen)
            .filter(Objects::nonNull)
            .flatMap(seen -> seen.members().stream())
            .toList(),
        false);
  }

  @Override
  public Optional<Sighting> lastSighting() {
    return Optional.ofNullable(sighting);
  }

  @Override
  public boolean mayHaveForgotten() {
    return mayHaveForgotten;
  }

  @Override
  public Whereabouts whereabouts(String deviceName) {
    Place now = offered.get(deviceName);
    if (now == null) {
      return Whereabouts.UNKNOWN;
    }
    if (places.stream().anyMatch(now::isSame)) {
      return Whereabouts.SAME;
    }
    if (!now.file().isEmpty() && places.stream().anyMatch(one -> one.file().equals(now.file()))) {
      return Whereabouts.SAME_NAME;
    }
    List<Place> vacated =
        places.stream().filter(one -> offered.values().stream().noneMatch(one::isSame)).toList();
    return (vacated.isEmpty() ? places : vacated).stream().anyMatch(now::differsFrom)
        ? Whereabouts.ELSEWHERE
        : Whereabouts.UNKNOWN;
  }
}
