package weft.raid.model;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * What a host remembers of one array. The disks alone cannot show that a mirror's other half has
 * run on, or that one of them is a copy from a moment ago.
 */
public interface Witness {
  /** Remembers nothing. */
  Witness NONE = new Witness() {};

  /** How a device compares with those that the array last ran on. */
  enum Whereabouts {
    /** It is one of them. */
    SAME,
    /** It is another file, under the name of one of them. */
    SAME_NAME,
    ELSEWHERE,
    UNKNOWN
  }

  default Optional<Sighting> lastSighting() {
    return Optional.empty();
  }

  /** Whether the host should remember the array, and may have failed to. */
  default boolean mayHaveForgotten() {
    return false;
  }

  default Whereabouts whereabouts(String deviceName) {
    return Whereabouts.UNKNOWN;
  }

  /**
   * Hears how far the array has come. It must not block. After a change of members, writes wait for
   * the future, so that no crash leaves the host believing in a member that has missed them.
   */
  default CompletableFuture<Void> saw(Sighting now) {
    return CompletableFuture.completedFuture(null);
  }
}
