package weft.raid.member;

import java.util.ArrayDeque;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Decides which request a member gets next.
 *
 * <p>A disk needs a deep queue to sort its seeks and to keep streaming, but whatever it holds is
 * ahead of the next client read. So the depth is large, and the bytes that no client waits for are
 * few.
 */
final class RequestQueue {
  private static final int DEPTH = 32;
  private static final int UNHURRIED_DEPTH = 24;
  private static final long UNHURRIED_BYTES = 2L << 20;
  private static final int MAX_PASSES = 16;
  private static final int CLASSES = Priority.values().length;

  private final List<ArrayDeque<Request>> waiting =
      Stream.generate(ArrayDeque<Request>::new).limit(CLASSES).toList();
  private final int[] passes = new int[CLASSES];
  private int running;
  private int unhurried;
  private long unhurriedBytes;

  void add(Request request) {
    queue(request.priority).add(request);
  }

  void promote(Request request) {
    if (request.priority != Priority.DEMAND && queue(request.priority).remove(request)) {
      request.priority = Priority.DEMAND;
      add(request);
    }
  }

  boolean idle() {
    return running == 0 && waiting.stream().allMatch(ArrayDeque::isEmpty);
  }

  /** The request to start now, if any. It counts as running until {@link #ended}. */
  @Nullable Request next() {
    if (running >= DEPTH) {
      return null;
    }
    int open = unhurried < UNHURRIED_DEPTH && unhurriedBytes < UNHURRIED_BYTES ? CLASSES : 1;
    int chosen = -1;
    for (int rank = 0; rank < open; rank++) {
      if (!waiting.get(rank).isEmpty() && (chosen < 0 || ++passes[rank] > MAX_PASSES)) {
        chosen = rank;
      }
    }
    if (chosen < 0) {
      return null;
    }
    passes[chosen] = 0;
    Request request = waiting.get(chosen).remove();
    count(request, 1);
    return request;
  }

  void ended(Request request) {
    count(request, -1);
  }

  private void count(Request request, int sign) {
    running += sign;
    if (request.priority != Priority.DEMAND) {
      unhurried += sign;
      unhurriedBytes += sign * request.bytes;
    }
  }

  private ArrayDeque<Request> queue(Priority priority) {
    return waiting.get(priority.ordinal());
  }
}
