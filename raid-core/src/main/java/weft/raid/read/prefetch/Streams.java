package weft.raid.read.prefetch;

import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Follows the readers: which stream a read belongs to, which are running, and when one has ended.
 */
final class Streams {

  /** A stream has ended after a pause of twice the longest seen lately, within these bounds. */
  private static final long LEAST_PATIENCE_NANOS = 250_000_000;

  private static final long MOST_PATIENCE_NANOS = 10_000_000_000L;

  private final Lengths lengths = new Lengths();
  private final Consumer<Stream> onEnd;
  private final StreamTable table = new StreamTable(this::end);

  /** Least recently read first. */
  private final Set<Stream> active = new LinkedHashSet<>();

  private long patienceNanos = LEAST_PATIENCE_NANOS;

  /** {@code onEnd} hears of a stream that has stopped reading. It may yet go on. */
  Streams(Consumer<Stream> onEnd) {
    this.onEnd = onEnd;
  }

  int count() {
    return active.size();
  }

  /** The length that a stream will probably reach, or 0 if it has outrun all experience. */
  long expectedLength(Stream stream) {
    return lengths.expected(stream.length());
  }

  /**
   * The stream to read ahead for, if there is one. A read that hit neither starts nor wakes one.
   */
  @Nullable Stream onRead(long first, long end, boolean missed, long nowNanos) {
    expire(nowNanos);
    int blocks = (int) Math.min(end - first, Integer.MAX_VALUE);
    Stream stream = table.find(first, blocks);
    // Among many old random reads, some will lie close by chance.
    boolean old =
        stream != null && stream.requests < 3 && nowNanos - stream.readNanos > patienceNanos;
    if (stream == null || (old && first != stream.next)) {
      return missed ? begin(first, end, nowNanos) : null;
    }
    if (!stream.active
        && (!missed || (stream.requests == 1 && first >= stream.start && end <= stream.next))) {
      return null;
    }
    boolean proven =
        stream.requests > 1 || (!old && (first == stream.next || first == stream.next - 1));
    if (++stream.requests == 2 && !old) {
      lengths.continued();
    }
    if (stream.sample >= 0) {
      lengths.retract(stream.sample);
      stream.sample = -1;
    }
    if (stream.requests > 2 && end > stream.next) {
      patienceNanos =
          Math.max(patienceNanos, Math.min(MOST_PATIENCE_NANOS, 2 * (nowNanos - stream.readNanos)));
    }
    stream.readNanos = nowNanos;
    stream.requestBlocks = blocks;
    if (end > stream.next) {
      table.move(stream, end);
    }
    return proven ? activate(stream) : null;
  }

  void expire(long nowNanos) {
    while (!active.isEmpty() && nowNanos - active.iterator().next().readNanos > patienceNanos) {
      end(active.iterator().next());
      patienceNanos = Math.max(LEAST_PATIENCE_NANOS, patienceNanos - patienceNanos / 64);
    }
  }

  private @Nullable Stream begin(long first, long end, long nowNanos) {
    Stream stream = new Stream();
    stream.start = first;
    stream.next = end;
    stream.requests = 1;
    stream.requestBlocks = (int) Math.min(end - first, Integer.MAX_VALUE);
    stream.readNanos = nowNanos;
    table.add(stream);
    lengths.began();
    return lengths.mostContinue() && expectedLength(stream) > 0 ? activate(stream) : null;
  }

  private Stream activate(Stream stream) {
    if (stream.active) {
      active.remove(stream);
    }
    stream.active = true;
    active.add(stream);
    return stream;
  }

  private void end(Stream stream) {
    if (stream.active) {
      stream.active = false;
      active.remove(stream);
      stream.sample = stream.requests > 1 ? lengths.ended(stream.length()) : -1;
      onEnd.accept(stream);
    }
  }
}
