package weft.raid.model;

import java.util.List;
import java.util.UUID;

/**
 * How far an array had come when it was last seen.
 *
 * @param events a member with a lower event count is out of date
 * @param members the UUIDs of those that were current, or none if some of those were absent
 * @param open whether it has not been seen to stop, and so may have come further
 */
public record Sighting(long events, List<UUID> members, boolean open) {
  public Sighting {
    members = List.copyOf(members);
  }

  public Sighting stopped() {
    return new Sighting(events, members, false);
  }
}
