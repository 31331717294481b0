package weft.nbd.server;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * The changes whose header has come but which have yet to start, at most one for each connection.
 *
 * <p>A client that tires of waiting sends its write again on another connection, and then goes on
 * to newer data. The first copy must not run after that. So when a change starts that covers a late
 * one, the late one never runs. It counts as overwritten, and is answered with the other's outcome.
 */
final class LateWrites {
  /** One connection's late change. */
  final class Slot {
    private @Nullable Request request;
    private @Nullable CompletableFuture<Void> coveredBy;

    void hold(Request change) {
      if (request == null) {
        request = change;
        slots.add(this);
      }
    }

    /**
     * Empties the slot, and gives the outcome of the change that has covered this one, if any has.
     */
    @Nullable CompletableFuture<Void> release() {
      CompletableFuture<Void> cover = coveredBy;
      if (request != null) {
        slots.remove(this);
      }
      request = null;
      coveredBy = null;
      return cover;
    }
  }

  private final List<Slot> slots = new ArrayList<>();

  Slot slot() {
    return new Slot();
  }

  /** Hears of a change that has started. */
  void started(Request change, CompletableFuture<Void> done) {
    for (int i = 0; i < slots.size(); i++) {
      Slot slot = slots.get(i);
      Request late = requireNonNull(slot.request);
      // A trim may leave the old bytes, so it can stand only for another trim.
      if ((change.type() != Protocol.CMD_TRIM || late.type() == Protocol.CMD_TRIM)
          && change.offsetBytes() <= late.offsetBytes()
          && late.endBytes() <= change.endBytes()) {
        slot.coveredBy = done;
      }
    }
  }
}
