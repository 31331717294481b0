package weft.nbd.client;

import org.jspecify.annotations.Nullable;
import weft.nbd.protocol.Protocol;

/**
 * What a server has said of an export.
 *
 * @param allocationId the number of the context {@code base:allocation}, or null if there is none
 */
record Offer(
    long sizeBytes,
    int flags,
    int minBytes,
    int maxBytes,
    boolean structured,
    @Nullable Integer allocationId) {
  boolean has(int flag) {
    return (flags & Protocol.HAS_FLAGS) != 0 && (flags & flag) != 0;
  }
}
