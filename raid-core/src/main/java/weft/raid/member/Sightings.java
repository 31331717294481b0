package weft.raid.member;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Election;
import weft.raid.model.Sighting;
import weft.raid.model.Witness;

/** Tells the host's {@link Witness} how far the array has come. */
public final class Sightings {
  private final Loop loop;
  private final Members members;
  private final Witness witness;
  private long events;
  private List<UUID> told = List.of();

  Sightings(Loop loop, Members members, Assembly assembly, Witness witness) {
    this.loop = loop;
    this.members = members;
    this.witness = witness;
    events = assembly.freshest().events() - 1;
  }

  /** No current member has a lower event count. */
  public long events() {
    return events;
  }

  /** At a start that may write. Until it does, the host's earlier memory still holds. */
  public static void tellOfStart(Loop loop, Assembly assembly, Witness witness) throws IOException {
    Election election = assembly.election();
    if (election.isBehindHost() || assembly.forced()) {
      return;
    }
    Optional<Sighting> last = witness.lastSighting();
    List<UUID> present =
        assembly.current().stream().map(one -> one.superblock().memberUuid()).toList();
    loop.await(
        witness.saw(
            new Sighting(
                Math.max(assembly.freshest().events() - 1, last.map(Sighting::events).orElse(0L)),
                election.absentSlots().isEmpty()
                    ? present
                    : last.map(Sighting::members)
                        .filter(known -> known.containsAll(present))
                        .orElse(List.of()),
                true)));
  }

  /** Hears that everything is written out. */
  public void tellOfStop(Runnable then) {
    Futures.after(
        witness.lastSighting().map(Sighting::stopped).map(witness::saw).orElseGet(Futures::done),
        failure -> loop.execute(then));
  }

  /**
   * Hears that every member has an update of the superblocks. True if the array has to wait for the
   * witness, and then {@code resume} runs when it need not any more.
   */
  boolean tellOfUpdate(long count, Runnable resume) {
    if (count == events) {
      return false;
    }
    events = count;
    List<UUID> now = members.working().stream().map(one -> one.superblock().memberUuid()).toList();
    boolean changed = told.isEmpty() || !Set.copyOf(now).equals(Set.copyOf(told));
    told = now;
    CompletableFuture<Void> noted = witness.saw(new Sighting(count, now, true));
    if (!changed || noted.isDone()) {
      return false;
    }
    Futures.after(noted, failure -> loop.execute(resume));
    return true;
  }
}
