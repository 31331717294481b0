package weft.tools.members;

import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.model.MemberReport;
import weft.tools.console.Context;
import weft.tools.control.KnownArrays;
import weft.tools.text.Text;

/** Finds the members of one array by what their superblocks say, wherever they are today. */
public final class MemberSearch {
  /** For disks that are slower than the rest, once the array is complete without them. */
  private static final Duration GRACE = Duration.ofSeconds(3);

  private static final Duration ROUND = Duration.ofMillis(500);

  /** An array's members. */
  public record Found(String uuid, String name, List<Location> members) {}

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

  /** Waits so long for members that the array counts on, and if asked for the first of them too. */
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
      boolean answered = scan.await(ROUND);
      Duration spent = Duration.ofNanos(System.nanoTime() - began);
      List<Scan.Member> members = choose(known);
      if (!members.isEmpty() && awaited(members).isEmpty()) {
        scan.await(GRACE);
        return conclude(choose(known));
      }
      boolean late = spent.compareTo(wait) >= 0 || (members.isEmpty() && !waitsForFirst);
      if (late) {
        scan.finish();
        return conclude(choose(known));
      }
      if (answered && !announced) {
        context.say(
            "Waiting up to %d s for %s."
                .formatted(wait.toSeconds(), members.isEmpty() ? "the members" : awaited(members)));
        announced = true;
      }
      if (!context.pause(answered ? ROUND : Duration.ZERO)) {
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
            return !ArrayName.matches(first.name(), first.uuid().toString(), word);
          }
          // The named paths may be other disks today. Only all of them together outweigh the last
          // start.
          return served.isEmpty()
              ? atNamed == 0
              : !served.contains(first.uuid().toString()) && atNamed < named.size();
        });
    if (meant.size() > 1
        && meant.stream()
            .anyMatch(members -> served.contains(members.get(0).report().uuid().toString()))) {
      meant.removeIf(members -> !served.contains(members.get(0).report().uuid().toString()));
    }
    if (meant.size() > 1) {
      throw new IOException(
          "Several arrays could be meant: %s. Nothing was written. Give the UUID of one."
              .formatted(
                  meant.stream()
                      .map(
                          members ->
                              "%s (%s) on %s"
                                  .formatted(
                                      members.get(0).report().name(),
                                      members.get(0).report().uuid(),
                                      paths(members)))
                      .collect(Collectors.joining("; "))));
    }
    return meant.isEmpty() ? List.of() : meant.get(0);
  }

  /** What the array counts on and has not been found, as in "slot 1, 3"; or nothing. */
  private static String awaited(List<Scan.Member> members) {
    MemberReport freshest = freshest(members);
    if (freshest.isJournal()) {
      return "the members";
    }
    if (!absentSlots(members).isEmpty()) {
      return "slot " + absentSlots(members);
    }
    List<UUID> found = members.stream().map(one -> one.report().memberUuid()).toList();
    return found.containsAll(freshest.journals()) ? "" : "a journal";
  }

  /** The slots that the array counts on and no current member has, as in "1, 3". */
  private static String absentSlots(List<Scan.Member> members) {
    MemberReport freshest = freshest(members);
    return IntStream.range(0, freshest.slots().length())
        .filter(slot -> freshest.slots().charAt(slot) != '.')
        .filter(
            slot ->
                members.stream()
                    .map(Scan.Member::report)
                    .noneMatch(
                        one ->
                            Objects.equals(one.slot(), slot)
                                && one.events() >= freshest.events() - 1))
        .mapToObj(String::valueOf)
        .collect(Collectors.joining(", "));
  }

  private static MemberReport freshest(List<Scan.Member> members) {
    return members.stream().map(Scan.Member::report).max(Findings.FRESHNESS).orElseThrow();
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
      throw new IOException(
          Stream.concat(
                      Stream.of(
                          word == null
                              ? "None of the members was found."
                              : "'%s' is neither a member nor the name or UUID of an array that was found."
                                  .formatted(word)),
                      troubles.stream())
                  .collect(Collectors.joining(" "))
              + " Name the members, or list the arrays with: weft scan");
    }
    List<Scan.Member> members = withoutOldCopies(found);
    if (!absentSlots(members).isEmpty()) {
      troubles.forEach(context::say);
      context.say("No member was found for slot " + absentSlots(members) + ".");
    }
    MemberReport freshest = freshest(members);
    return new Found(
        freshest.uuid().toString(),
        freshest.name(),
        members.stream().map(Scan.Member::location).toList());
  }

  /** An image of a member is no rival once the members that have no copy have moved on from it. */
  private List<Scan.Member> withoutOldCopies(List<Scan.Member> found) throws IOException {
    Collection<List<Scan.Member>> groups =
        found.stream()
            .collect(
                Collectors.groupingBy(
                    one -> one.report().memberUuid(), LinkedHashMap::new, Collectors.toList()))
            .values();
    long current =
        groups.stream()
            .filter(group -> group.size() == 1)
            .mapToLong(group -> group.get(0).report().events())
            .max()
            .orElse(-1);
    List<Scan.Member> members = new ArrayList<>();
    for (List<Scan.Member> group : groups) {
      long newest = freshest(group).events();
      List<Scan.Member> kept =
          group.stream()
              .filter(one -> one.report().events() == newest || one.report().events() >= current)
              .toList();
      if (kept.size() > 1) {
        throw new IOException(
            "%s are copies of one member, and weft does not guess which is in use. Nothing was written. Name the members, or take the copies away."
                .formatted(paths(kept)));
      }
      group.stream()
          .filter(one -> !kept.contains(one))
          .forEach(
              old ->
                  context.say(
                      "%s is an old copy of %s, and is passed over."
                          .formatted(old.location(), paths(kept))));
      members.addAll(kept);
    }
    return members;
  }

  private static String paths(List<Scan.Member> members) {
    return members.stream().map(one -> one.location().toString()).collect(Collectors.joining(", "));
  }
}
