package weft.tools.members;

import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.Lineup;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.tools.console.Context;
import weft.tools.control.KnownArrays;
import weft.tools.text.Text;

/** Finds the members of one array by what their superblocks say, wherever they are today. */
public final class MemberSearch {

  private static final Duration POLL = Duration.ofMillis(500);

  /** The members of an array that is not served, and a context that means that array. */
  public record Found(Context context, List<Location> members) {}

  private final Context context;
  private final @Nullable String word;
  private final Scan scan = new Scan();
  private List<Location> places = List.of();
  private List<Location> named = List.of();
  private @Nullable String service;
  private Duration wait = Duration.ZERO;
  private boolean waitsForFirst;

  /** The word is a name or a UUID. Without one, the named members say which array is meant. */
  public MemberSearch(Context context, @Nullable String word) {
    this.context = context;
    this.word = word;
  }

  /** Looks there, in place of this machine's disks. */
  public MemberSearch among(List<Location> some) {
    places = some;
    return this;
  }

  /**
   * For a service, by its key in {@link KnownArrays}. The members in its file may be out of date.
   */
  public MemberSearch forService(String key, List<Location> members) {
    service = key;
    named = members;
    return this;
  }

  /** How long to wait for missing members, and whether to wait even while none has been found. */
  public MemberSearch waiting(Duration time, boolean evenForTheFirst) {
    wait = time;
    waitsForFirst = evenForTheFirst;
    return this;
  }

  public Found find() throws IOException {
    List<KnownArrays.Entry> known = context.known().all();
    long began = System.nanoTime();
    boolean announced = false;
    while (true) {
      scan.start(placesNow(known));
      boolean answered = scan.await(POLL);
      Duration spent = Duration.ofNanos(System.nanoTime() - began);
      List<Scan.Member> members = choose(known);
      String awaited = awaited(members);
      if (awaited.isEmpty()
          || spent.compareTo(wait) >= 0
          || (members.isEmpty() && !waitsForFirst)) {
        // Even a whole set may be old clones, which have answered while the array's own disks spin
        // up.
        scan.finish();
        members = choose(known);
        checkOneCopy(members, known);
        return conclude(members);
      }
      if (answered && !announced) {
        context.say("Waiting up to %d s for %s.".formatted(wait.toSeconds(), awaited));
        announced = true;
      }
      if (!context.pause(answered ? POLL : Duration.ZERO)) {
        throw new IOException("Stopped while looking for the members. Nothing was written.");
      }
    }
  }

  private Set<Location> placesNow(List<KnownArrays.Entry> known) {
    Set<Location> all = new LinkedHashSet<>(named);
    all.addAll(Scan.expand(places));
    Set<String> given =
        all.stream().map(place -> place.absolute().toString()).collect(Collectors.toSet());
    List<KnownArrays.Entry> own = known.stream().filter(this::isTheServices).toList();
    boolean anywhere = places.isEmpty() && named.isEmpty() && own.isEmpty();
    List<String> remembered =
        (own.isEmpty() ? known : own)
            .stream()
                .filter(
                    entry -> word == null || ArrayName.matches(entry.name(), entry.uuid(), word))
                .filter(
                    entry ->
                        anywhere || !own.isEmpty() || !Collections.disjoint(entry.members(), given))
                .flatMap(entry -> entry.members().stream())
                .toList();
    all.addAll(Location.allOf(remembered));
    if (anywhere
        || Stream.concat(remembered.stream(), named.stream().map(Location::toString))
            .anyMatch(KnownArrays::isDisk)) {
      all.addAll(Scan.machineDisks());
    }
    return all;
  }

  private boolean isTheServices(KnownArrays.Entry entry) {
    return service != null && service.equals(entry.service());
  }

  /** The members so far of the array that is meant. */
  private List<Scan.Member> choose(List<KnownArrays.Entry> known) throws IOException {
    Set<String> identities = named.stream().map(Location::identity).collect(Collectors.toSet());
    Set<String> served =
        known.stream()
            .filter(this::isTheServices)
            .map(KnownArrays.Entry::uuid)
            .collect(Collectors.toSet());
    List<List<Scan.Member>> meant = new ArrayList<>(scan.arrays().values());
    meant.removeIf(
        members -> {
          MemberReport first = members.get(0).report();
          long atNamed =
              members.stream()
                  .filter(
                      one ->
                          identities.contains(one.identity())
                              || named.contains(one.location().disk()))
                  .count();
          if (word != null) {
            return !ArrayName.matches(first, word);
          }
          // The named paths may lead to other disks today. So another array than the one served
          // last is taken only if every named path belongs to it.
          return served.isEmpty()
              ? atNamed == 0
              : !served.contains(first.uuid().toString()) && atNamed < named.size();
        });
    Predicate<List<Scan.Member>> wasServed =
        members -> served.contains(members.get(0).report().uuid().toString());
    if (meant.stream().anyMatch(wasServed)) {
      meant.removeIf(wasServed.negate());
    }
    if (meant.size() > 1) {
      throw new IOException(
          "Several arrays could be meant: %s. Nothing was written. Give the UUID of one."
              .formatted(
                  meant.stream().map(MemberSearch::describe).collect(Collectors.joining("; "))));
    }
    return meant.isEmpty() ? List.of() : meant.get(0);
  }

  /** What the array counts on and has not been found, as in "slot 1, 3"; or nothing. */
  private String awaited(List<Scan.Member> members) {
    if (members.isEmpty() || freshest(members).isJournal()) {
      return "the members";
    }
    Lineup lineup;
    try {
      lineup = lineup(members);
    } catch (RaidException refusal) {
      return ""; // No further disk would change it.
    }
    if (!lineup.absentSlots().isEmpty()) {
      return slots(lineup);
    }
    return lineup.lacksJournal() ? "a journal" : "";
  }

  private Lineup lineup(List<Scan.Member> members) throws RaidException {
    Map<String, Location> byName = new LinkedHashMap<>();
    members.forEach(one -> byName.put(one.report().path(), one.location()));
    return Lineup.of(
        members.stream().map(Scan.Member::claim).toList(),
        new OpenOptions()
            .witness(
                new Recollection(context.searching(service), freshest(members).uuid(), byName)));
  }

  private static String slots(Lineup lineup) {
    return lineup.absentSlots().stream()
        .map(String::valueOf)
        .collect(Collectors.joining(", ", "slot ", ""));
  }

  private static MemberReport freshest(List<Scan.Member> members) {
    return Findings.freshest(members.stream().map(Scan.Member::report));
  }

  /** Copies that have each been served both count their events, so neither is the newer. */
  private void checkOneCopy(List<Scan.Member> found, List<KnownArrays.Entry> known)
      throws IOException {
    List<KnownArrays.Entry> copies =
        known.stream()
            .filter(
                entry ->
                    found.stream()
                        .anyMatch(
                            one ->
                                entry.uuid().equals(one.report().uuid().toString())
                                    && entry.places().stream()
                                        .anyMatch(Places.of(one.location())::isSame)))
            .toList();
    if (copies.size() > 1 && copies.stream().noneMatch(this::isTheServices)) {
      throw new IOException(
          "This host has served several copies of the array: %s. Nothing was written. Name the members of the one that you mean."
              .formatted(
                  copies.stream()
                      .map(entry -> String.join(" ", entry.members()))
                      .collect(Collectors.joining("; "))));
    }
  }

  private Found conclude(List<Scan.Member> found) throws IOException {
    List<String> troubles =
        scan.failures().entrySet().stream()
            .filter(
                failure ->
                    !(failure.getValue() instanceof NoSuchFileException)
                        || places.contains(failure.getKey()))
            .map(failure -> Text.reason(failure.getValue()))
            .limit(4)
            .toList();
    if (found.isEmpty()) {
      String news =
          word == null
              ? "None of the members was found."
              : "'%s' is neither a member nor the name or UUID of an array that was found."
                  .formatted(word);
      throw new IOException(
          Stream.concat(Stream.of(news), troubles.stream()).collect(Collectors.joining(" "))
              + " Name the members, or list the arrays with: weft scan");
    }
    List<Scan.Member> members = new ArrayList<>(found);
    MemberReport freshest = freshest(found);
    if (!freshest.isJournal()) {
      Lineup lineup = lineup(found);
      members.removeIf(one -> !lineup.chosen().contains(one.claim()));
      lineup.notes().forEach(context::say);
      if (!lineup.absentSlots().isEmpty()) {
        troubles.forEach(context::say);
        context.say("No member was found for " + slots(lineup) + ".");
      }
    }
    return new Found(
        context.withArray(freshest.uuid().toString()).searching(service),
        members.stream().map(Scan.Member::location).toList());
  }

  private static String describe(List<Scan.Member> members) {
    MemberReport first = members.get(0).report();
    return members.stream()
        .map(one -> one.location().toString())
        .collect(Collectors.joining(", ", "%s (%s) on ".formatted(first.name(), first.uuid()), ""));
  }
}
