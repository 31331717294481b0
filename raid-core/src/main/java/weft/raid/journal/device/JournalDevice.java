package weft.raid.journal.device;

import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.raid.journal.format.JournalLabel;
import weft.raid.md.layout.Geometry;
import weft.raid.member.ArrayLoop;
import weft.raid.member.PresenceCheck;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;

/** One journal that is present, with a limit on how long its requests may take. */
final class JournalDevice {
  /** It counts ticks and not time, so that a process that was suspended blames no device for it. */
  private static final int TIMEOUT_TICKS = 16;

  private static final String SILENCE = "it did not answer in time";

  private static final class Request {
    final Frame[] frames;
    final Consumer<@Nullable String> done;
    int ticks;

    Request(Frame[] frames, Consumer<@Nullable String> done) {
      this.frames = frames;
      this.done = done;
    }
  }

  final BlockDevice device;
  final JournalLabel label;
  final PresenceCheck presence;

  /** One for each copy of the label, which is written again with every group of records. */
  final List<PlainFrame> labelFrames =
      Stream.generate(() -> new PlainFrame(Buffers.aligned(Geometry.BLOCK_BYTES)))
          .limit(JournalLabel.OFFSETS_BYTES.size())
          .toList();

  private final ArrayLoop loop;
  private final long tickNanos;
  private final Set<Request> running = new LinkedHashSet<>();

  /** Requests that timed out, and that the device may yet carry out. */
  private int abandoned;

  private boolean ticking;

  JournalDevice(
      ArrayLoop loop,
      BlockDevice device,
      JournalLabel label,
      long timeoutNanos,
      BiConsumer<JournalDevice, String> onGone) {
    presence =
        new PresenceCheck(
            loop, device, cause -> onGone.accept(this, String.valueOf(cause.getMessage())));
    this.loop = loop;
    this.device = device;
    this.label = label;
    tickNanos = timeoutNanos / TIMEOUT_TICKS;
  }

  boolean hangs() {
    return abandoned > 0;
  }

  boolean idle() {
    return running.isEmpty();
  }

  /**
   * Starts a request that uses these frames.
   *
   * @param done hears on a later turn why it failed, or null
   */
  void submit(
      Frame[] frames,
      Function<BlockDevice, CompletableFuture<Void>> start,
      Consumer<@Nullable String> done) {
    if (hangs() || loop.halted()) {
      loop.execute(() -> done.accept(SILENCE));
      return;
    }
    Request request = new Request(frames, done);
    running.add(request);
    Futures.after(
        start.apply(device), failure -> loop.forDevices().execute(() -> ended(request, failure)));
    keepTicking();
  }

  private void ended(Request request, @Nullable Throwable failure) {
    if (running.remove(request)) {
      answer(request, failure == null ? null : String.valueOf(failure.getMessage()));
    } else {
      Frame.reclaim(request.frames);
      abandoned--;
    }
  }

  private void answer(Request request, @Nullable String cause) {
    if (!loop.halted()) {
      request.done.accept(cause);
    }
  }

  private void keepTicking() {
    if (!ticking && !running.isEmpty()) {
      ticking = true;
      loop.forDevices().schedule(tickNanos, this::tick);
    }
  }

  private void tick() {
    ticking = false;
    running.forEach(request -> request.ticks++);
    if (!running.isEmpty() && running.iterator().next().ticks > TIMEOUT_TICKS) {
      List<Request> late = List.copyOf(running);
      running.clear();
      abandoned += late.size();
      late.forEach(request -> Frame.abandon(request.frames));
      late.forEach(request -> answer(request, SILENCE));
    }
    keepTicking();
  }
}
