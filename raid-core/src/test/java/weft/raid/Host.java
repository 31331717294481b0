package weft.raid;

import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import weft.disk.sim.SimLoop;
import weft.raid.model.Sighting;
import weft.raid.model.Witness;

/** What a simulated host remembers. A note takes time, so a power cut can come before it. */
final class Host implements Witness {
  /** The names of the devices that the array has never run on. */
  final Set<String> strangers = new HashSet<>();

  private final SimLoop loop;
  private Sighting last;

  Host(SimLoop loop) {
    this.loop = loop;
  }

  /** The same memory, for an array that runs on another loop and must not change this one. */
  Host copy(SimLoop other) {
    Host copy = new Host(other);
    copy.last = last;
    return copy;
  }

  @Override
  public Optional<Sighting> lastSighting() {
    return Optional.ofNullable(last);
  }

  @Override
  public Whereabouts whereabouts(String deviceName) {
    return strangers.contains(deviceName) ? Whereabouts.ELSEWHERE : Whereabouts.SAME;
  }

  @Override
  public CompletableFuture<Void> saw(Sighting now) {
    CompletableFuture<Void> noted = new CompletableFuture<>();
    loop.schedule(
        20_000,
        () -> {
          last = now;
          noted.complete(null);
        });
    return noted;
  }
}
