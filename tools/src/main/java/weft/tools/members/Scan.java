package weft.tools.members;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.file.Access;
import weft.disk.support.Daemons;
import weft.disk.support.SmallFiles;
import weft.raid.Lineup;
import weft.raid.Raid;
import weft.raid.model.MemberReport;
import weft.raid.model.RaidException;
import weft.tools.host.KernelDevice;
import weft.tools.host.Programs;

/**
 * Looks for members in many places at once. It never writes, closes what it has opened, and passes
 * over a place that hangs.
 */
public final class Scan {
  /** Long enough for a disk to spin up. */
  private static final Duration LIMIT = Duration.ofSeconds(15);

  /** For a disk that has answered a first read. It is longer, since the processor may be busy. */
  private static final Duration ANSWERED_LIMIT = LIMIT.multipliedBy(4);

  /** Extra time for a read to report its own timeout. */
  private static final Duration MARGIN = Duration.ofSeconds(1);

  private static final int THREADS = 32;
  private static final long SMALLEST_BYTES = 1 << 20;

  /** A member, and where it was found. */
  public record Member(Location location, String identity, Lineup.Claim claim) {
    public MemberReport report() {
      return claim.report();
    }

    Optional<KernelDevice> kernel() {
      return location instanceof Location.Local local
          ? KernelDevice.at(local.path())
          : Optional.empty();
    }
  }

  /** One attempt to read one place. Its deadline is set anew when it leaves the queue. */
  private static final class Look extends CompletableFuture<List<Member>> {
    private volatile long deadlineNanos;

    Look() {
      allow(LIMIT);
    }

    void allow(Duration time) {
      deadlineNanos = System.nanoTime() + time.plus(MARGIN).toNanos();
    }

    boolean mayYetEnd() {
      return !isDone() && deadlineNanos - System.nanoTime() > 0;
    }
  }

  private final Map<Location, Look> looks = new LinkedHashMap<>();
  private final ThreadPoolExecutor threads =
      new ThreadPoolExecutor(
          THREADS,
          THREADS,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          Daemons.named("weft-scan"));

  public Scan() {
    threads.allowCoreThreadTimeOut(true);
  }

  /** This machine's disks, without NBD devices, which may be weft's own volumes. */
  public static List<Location> machineDisks() {
    List<KernelDevice> disks = KernelDevice.disks();
    Set<KernelDevice> served =
        disks.stream()
            .filter(disk -> disk.name().startsWith("nbd"))
            .flatMap(disk -> disk.stack().stream())
            .collect(Collectors.toSet());
    return disks.stream()
        .filter(
            disk ->
                !served.contains(disk)
                    && !disk.name().matches("(zram|sr|fd)\\d+")
                    && disk.sizeBytes() >= SMALLEST_BYTES
                    && Files.exists(disk.node()))
        .<Location>map(disk -> new Location.Local(disk.node()))
        .toList();
  }

  /** The places, with each folder replaced by what it holds. */
  public static List<Location> expand(List<Location> places) {
    return places.stream()
        .flatMap(
            place ->
                place instanceof Location.Local local && Files.isDirectory(local.path())
                    ? SmallFiles.list(local.path(), "*").stream().<Location>map(Location.Local::new)
                    : Stream.of(place))
        .toList();
  }

  /** Starts on the places that are new, and again on those that could not be read. */
  public void start(Collection<Location> places) {
    for (Location place : places) {
      CompletableFuture<List<Member>> before = looks.get(place);
      if (before == null || before.isCompletedExceptionally()) {
        Look look = new Look();
        looks.put(place, look);
        threads.execute(
            () -> {
              try {
                look.complete(read(place, look));
              } catch (IOException | RuntimeException failure) {
                look.completeExceptionally(failure);
              }
            });
      }
    }
  }

  /** Whether every look has ended within the time. */
  boolean await(Duration time) {
    CompletableFuture.allOf(looks.values().toArray(new CompletableFuture<?>[0]))
        .exceptionally(failure -> null)
        .completeOnTimeout(null, time.toMillis(), TimeUnit.MILLISECONDS)
        .join();
    return looks.values().stream().allMatch(CompletableFuture::isDone);
  }

  /** Waits until every look has ended, or has had its time. */
  public void finish() {
    while (looks.values().stream().anyMatch(Look::mayYetEnd)) {
      await(MARGIN);
    }
  }

  /** Why a place could not be looked at. One that is still being looked at has not answered. */
  public Map<Location, IOException> failures() {
    Map<Location, IOException> failures = new LinkedHashMap<>();
    looks.forEach(
        (place, look) -> {
          try {
            if (!look.isDone()) {
              throw silence(place);
            }
            Futures.join(look);
          } catch (IOException failure) {
            failures.put(place, failure);
          }
        });
    return failures;
  }

  /** What has been found so far, by array. A disk with several names is there once. */
  public Map<UUID, List<Member>> arrays() {
    Map<UUID, List<Member>> arrays = new LinkedHashMap<>();
    for (CompletableFuture<List<Member>> look : looks.values()) {
      for (Member found :
          look.isCompletedExceptionally() ? List.<Member>of() : look.getNow(List.of())) {
        List<Member> members =
            arrays.computeIfAbsent(found.report().uuid(), first -> new ArrayList<>());
        members.removeIf(other -> liesOn(found, other));
        if (members.stream().noneMatch(other -> isSame(found, other) || liesOn(other, found))) {
          members.add(found);
        }
      }
    }
    return arrays;
  }

  private static boolean isSame(Member one, Member other) {
    return one.identity.equals(other.identity)
        || (one.report().memberUuid().equals(other.report().memberUuid())
            && one.report().events() == other.report().events()
            && one.kernel().flatMap(disk -> other.kernel().filter(disk::isSameDisk)).isPresent());
  }

  /**
   * Whether one is a mapping of the other, such as multipath's. Only the upper can then be opened.
   */
  private static boolean liesOn(Member upper, Member lower) {
    return upper.report().memberUuid().equals(lower.report().memberUuid())
        && !upper.identity.equals(lower.identity)
        && upper
            .kernel()
            .flatMap(top -> lower.kernel().filter(under -> under.stack().contains(top)))
            .isPresent();
  }

  private static List<Member> read(Location place, Look look) throws IOException {
    Duration limit = LIMIT;
    look.allow(limit);
    if (place.disk() instanceof Location.Local local) {
      BasicFileAttributes file = Files.readAttributes(local.path(), BasicFileAttributes.class);
      if (file.isRegularFile()
          ? file.size() < SMALLEST_BYTES
          : KernelDevice.at(local.path()).isEmpty()) {
        return List.of();
      }
      checkAnswers(local, look);
      limit = ANSWERED_LIMIT;
      look.allow(limit);
    }
    List<Member> members = new ArrayList<>();
    try (Disks disks = new Disks(Access.INSPECT, 0, limit, line -> {});
        BlockDevice disk = disks.open(place.disk())) {
      for (BlockDevice device : Raid.members(disks.timer(), disk)) {
        String suffix = device.name().substring(disk.name().length());
        Location location = suffix.isEmpty() ? place.disk() : partition(place.disk(), suffix);
        if (!(place instanceof Location.Part part) || part.suffix().equals(suffix)) {
          try {
            Lineup.Claim.of(disks.timer(), device)
                .ifPresent(claim -> members.add(new Member(location, location.identity(), claim)));
          } catch (RaidException damaged) {
            if (suffix.isEmpty()) {
              throw damaged;
            }
          }
        }
      }
    }
    return members;
  }

  /**
   * Has dd read first, since a read of this process that hung would keep the disk open for good.
   */
  private static void checkAnswers(Location.Local place, Look look) throws IOException {
    Process read = Programs.startRead(place.path(), 1);
    look.allow(LIMIT);
    try {
      Programs.await(read, LIMIT, "dd");
    } catch (IOException hangs) {
      throw silence(place);
    }
  }

  private static IOException silence(Location place) {
    return new IOException(place + " does not answer.");
  }

  /** The kernel's own device for a partition, if it has one. */
  private static Location partition(Location disk, String suffix) {
    return (disk instanceof Location.Local local
            ? KernelDevice.at(local.path())
            : Optional.<KernelDevice>empty())
        .stream()
            .flatMap(whole -> whole.partitions().stream())
            .filter(
                part ->
                    suffix.equals("#" + part.attribute("partition")) && Files.exists(part.node()))
            .<Location>map(part -> new Location.Local(part.node()))
            .findFirst()
            .orElseGet(() -> new Location.Part(disk, suffix));
  }
}
