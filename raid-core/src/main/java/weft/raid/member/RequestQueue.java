package weft.raid.member;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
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

  /** The depth of a SATA disk's queue. Two places are kept for requests that a client waits for. */
  private static final int DEPTH = 32;

  private static final int UNHURRIED_DEPTH = 30;

  /** What a hard disk transfers in 10 to 20 ms, which a client's read may have to wait out. */
  private static final long UNHURRIED_BYTES = 2L << 20;

  /** A disk that sorts its queue keeps a far read waiting for as long as it is fed near ones. */
  private static final long OVERTAKING_BYTES = 1L << 20;

  /**
   * Long runs that clients wait for go in order of position, a few at a time: a disk that holds too
   * many stops sorting.
   */
  private static final long OVERDUE_BYTES = 4L << 20;

  /** What a request counts for beyond its bytes, so that many small ones count too. */
  private static final long REQUEST_COST_BYTES = 32 << 10;

  /** Enough to stream. With more, a disk would take them out of order, and never get back in it. */
  private static final int BACKGROUND_DEPTH = 2;

  /** A class that has been passed over this often goes next, so that none starves. */
  private static final int MAX_PASSES = 16;

  /** A deep stream could stay just ahead of the arm for ever. */
  private static final int MAX_OVERDUE_PASSES = 128;

  private static final int CLASSES = Priority.values().length;

  private final List<ArrayDeque<Request>> waiting =
      Stream.generate(ArrayDeque<Request>::new).limit(CLASSES).toList();
  private final int[] passes = new int[CLASSES];
  private final ArrayDeque<Request> clientReads = new ArrayDeque<>();
  private final List<Request> overdue = new ArrayList<>();
  private final List<Request> heldReads = new ArrayList<>();
  private int readHolds;
  private final List<Request> heldWrites = new ArrayList<>();
  private boolean holdsWrites;
  private long overdueBytes;
  private long sweepBytes;
  private int overduePasses;
  private long unhurriedWork;
  private int running;
  private int unhurried;
  private int background;
  private int destaging;
  private long unhurriedBytes;

  void add(Request request) {
    boolean held =
        readHolds > 0 && request.priority == Priority.DESTAGE && request.kind == Request.Kind.READ;
    (held ? heldReads : isHeldWrite(request) ? heldWrites : queue(request.priority)).add(request);
  }

  /** Until {@link #releaseWrites}, destage's writes wait, also those that are in the queue now. */
  void holdWrites() {
    holdsWrites = true;
    queue(Priority.DESTAGE).stream().filter(this::isHeldWrite).forEach(heldWrites::add);
    queue(Priority.DESTAGE).removeIf(this::isHeldWrite);
  }

  void releaseWrites() {
    holdsWrites = false;
    queue(Priority.DESTAGE).addAll(heldWrites);
    heldWrites.clear();
  }

  /** One that is being tried again must go on, since the member's flushes wait for it. */
  private boolean isHeldWrite(Request request) {
    return holdsWrites
        && request.failures == 0
        && request.priority == Priority.DESTAGE
        && request.kind == Request.Kind.WRITE;
  }

  /** Until as many calls of {@link #releaseReads}, destage's further reads wait. */
  void holdReads() {
    readHolds++;
  }

  void releaseReads() {
    if (--readHolds == 0) {
      queue(Priority.DESTAGE).addAll(heldReads);
      heldReads.clear();
    }
  }

  void promote(Request request) {
    if (request.priority != Priority.DEMAND && queue(request.priority).remove(request)) {
      request.priority = Priority.DEMAND;
      request.overdue = true;
      overdue.add(request);
    }
  }

  boolean idle() {
    return running == 0
        && overdue.isEmpty()
        && heldReads.isEmpty()
        && heldWrites.isEmpty()
        && waiting.stream().allMatch(ArrayDeque::isEmpty);
  }

  /** Whether it has destage to do, or clients' reads. */
  boolean busy() {
    return destaging > 0 || !clientReads.isEmpty() || !queue(Priority.DESTAGE).isEmpty();
  }

  /** The request to start now, if any. It counts as running until {@link #ended}. */
  @Nullable Request next() {
    if (running >= DEPTH) {
      return null;
    }
    if (!overdue.isEmpty() && overdueBytes < OVERDUE_BYTES) {
      Request ahead = takeOverdue();
      sweepBytes = ahead.offsetBytes;
      overdueBytes += ahead.bytes;
      add(ahead);
    }
    boolean overtaken =
        !clientReads.isEmpty()
            && unhurriedWork - clientReads.getFirst().overtakenFrom >= OVERTAKING_BYTES;
    int open =
        unhurried < UNHURRIED_DEPTH && unhurriedBytes < UNHURRIED_BYTES && !overtaken ? CLASSES : 1;
    open = background < BACKGROUND_DEPTH ? open : Math.min(open, Priority.BACKGROUND.ordinal());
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
    if (request.priority != Priority.DEMAND) {
      unhurriedWork += request.bytes + REQUEST_COST_BYTES;
    } else if (request.kind == Request.Kind.READ) {
      request.overtakenFrom = unhurriedWork;
      clientReads.add(request);
    }
    return request;
  }

  void ended(Request request) {
    count(request, -1);
    overdueBytes -= request.overdue ? request.bytes : 0;
    if (request.overtakenFrom >= 0) {
      clientReads.remove(request);
    }
  }

  private Request takeOverdue() {
    Request oldest = overdue.get(0);
    Request ahead =
        overduePasses >= MAX_OVERDUE_PASSES
            ? oldest
            : Collections.min(
                overdue,
                Comparator.comparing(one -> one.offsetBytes - sweepBytes, Long::compareUnsigned));
    overduePasses = ahead.equals(oldest) ? 0 : overduePasses + 1;
    overdue.remove(ahead);
    return ahead;
  }

  private void count(Request request, int sign) {
    running += sign;
    destaging += request.priority == Priority.DESTAGE ? sign : 0;
    background += request.priority == Priority.BACKGROUND ? sign : 0;
    if (request.priority != Priority.DEMAND) {
      unhurried += sign;
      unhurriedBytes += sign * request.bytes;
    }
  }

  private ArrayDeque<Request> queue(Priority priority) {
    return waiting.get(priority.ordinal());
  }
}
