package weft.tools.session;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Sighting;
import weft.raid.model.Witness;
import weft.tools.control.KnownArrays;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;

/** Keeps an open array's entry in {@link KnownArrays} up to date. */
final class Notes implements Witness, AutoCloseable {
  /**
   * A busy array turns clean and dirty every few seconds, so such changes are noted only this
   * often.
   */
  private static final Duration PAUSE = Duration.ofMinutes(1);

  /** How long the array waits for a note to be written, before it goes on without. */
  private static final Duration PATIENCE = Duration.ofSeconds(5);

  private final KnownArrays known;
  private final OpenMembers members;
  private final ArrayStatus array;
  private final @Nullable Service service;
  private final Witness before;
  private final ExecutorService writer = Executors.newSingleThreadExecutor();
  private volatile @Nullable Sighting latest;
  private int count;
  private long writtenNanos;

  Notes(
      KnownArrays known,
      OpenMembers members,
      ArrayStatus array,
      Witness before,
      @Nullable Service service) {
    this.known = known;
    this.members = members;
    this.array = array;
    this.service = service;
    this.before = before;
  }

  @Override
  public Optional<Sighting> lastSighting() {
    return Optional.ofNullable(latest).or(before::lastSighting);
  }

  @Override
  public boolean mayHaveForgotten() {
    return latest == null && before.mayHaveForgotten();
  }

  /** A growth starts the engine anew, on the devices that this process has held all along. */
  @Override
  public Whereabouts whereabouts(String deviceName) {
    return latest == null ? before.whereabouts(deviceName) : Whereabouts.SAME;
  }

  @Override
  public CompletableFuture<Void> saw(Sighting now) {
    Sighting last = latest;
    latest = now;
    // The first two sightings, of the start and of the first write, are always noted.
    if (++count > 2
        && last != null
        && last.open() == now.open()
        && last.members().equals(now.members())
        && System.nanoTime() - writtenNanos < PAUSE.toNanos()) {
      return CompletableFuture.completedFuture(null);
    }
    writtenNanos = System.nanoTime();
    return CompletableFuture.runAsync(() -> write(List.of(), false, false), writer)
        .completeOnTimeout(null, PATIENCE.toMillis(), TimeUnit.MILLISECONDS);
  }

  /**
   * A new member is noted before it is written, so that no crash can hide it from the next start.
   *
   * @param whole whether these are all its devices, so that earlier paths can be forgotten
   * @param current whether the array writes to these devices, so that any copy of them elsewhere is
   *     stale
   */
  synchronized void write(List<Location> coming, boolean whole, boolean current) {
    List<Location> all =
        Stream.concat(members.locations(any -> true).stream(), coming.stream()).toList();
    known.remember(
        new KnownArrays.Entry(
            array.uuid().toString(),
            array.name(),
            service == null ? null : service.key(),
            all.stream().map(Location::toString).toList(),
            latest,
            current ? all.stream().map(Location::place).toList() : List.of()),
        whole);
  }

  @Override
  public void close() {
    writer.shutdown();
  }
}
