package weft.raid.engine;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.member.ArrayLoop;
import weft.raid.model.RaidException;

/**
 * The way into the engine: a loop that runs one piece of engine code at a time.
 *
 * <p>Callers hear of their requests only between pieces, so they may call again from a callback. An
 * exception means that the engine's state cannot be trusted. Nothing runs after one, so it never
 * reaches the members, and every request fails.
 */
final class EngineLoop implements ArrayLoop {
  /** The start of a request. It answers now or later, or refuses by throwing. */
  interface Request<T> {
    void start(Reply<T> reply) throws RaidException;
  }

  private final Loop loop;
  private final Consumer<String> listener;
  private final Set<Reply<?>> unanswered = new LinkedHashSet<>();
  private final ArrayDeque<Runnable> answers = new ArrayDeque<>();

  /** Kept here, so that a timer that outlives the engine does not keep its memory. */
  private final Map<Long, Runnable> timers = new HashMap<>();

  private final Loop forDevices = new ForDevices();
  private @Nullable String haltReason;
  private long timersSet;
  private boolean answering;
  private @Nullable IOException shut;

  EngineLoop(Loop loop, Consumer<String> listener) {
    this.loop = loop;
    this.listener = listener;
  }

  @Override
  public long nanoTime() {
    return loop.nanoTime();
  }

  @Override
  public Instant now() {
    return loop.now();
  }

  @Override
  public RandomGenerator random() {
    return loop.random();
  }

  @Override
  public boolean inLoop() {
    return loop.inLoop();
  }

  @Override
  public void execute(Runnable task) {
    loop.execute(() -> run(halted() ? null : task));
  }

  @Override
  public void schedule(long delayNanos, Runnable task) {
    forDevices.schedule(
        delayNanos,
        () -> {
          if (!halted()) {
            task.run();
          }
        });
  }

  @Override
  public <T> T await(CompletableFuture<T> future) throws IOException {
    return loop.await(future);
  }

  @Override
  public void halt(String reason) {
    haltReason = reason;
    List.copyOf(unanswered).forEach(this::failIfHalted);
  }

  @Override
  public @Nullable String haltReason() {
    return haltReason;
  }

  @Override
  public Loop forDevices() {
    return forDevices;
  }

  /** Starts a request from any thread. On the loop it starts at once, and may end at once. */
  <T> CompletableFuture<T> enter(Request<T> request) {
    Reply<T> reply = new Reply<>();
    if (loop.inLoop()) {
      start(request, reply);
    } else {
      loop.execute(() -> start(request, reply));
    }
    return reply.future;
  }

  /** Fails the commands that are waiting, and if asked, the clients' requests too. */
  void failWaiting(String reason, boolean clientsToo) {
    for (Reply<?> reply : List.copyOf(unanswered)) {
      if (reply.command || (clientsToo && reply.client)) {
        reply.fail(DeviceException.Kind.IO, reason);
      }
    }
  }

  boolean hasClients() {
    return unanswered.stream().anyMatch(reply -> reply.client);
  }

  /** How long the oldest request of a client has waited. */
  long clientWaitNanos() {
    return unanswered.stream()
        .filter(reply -> reply.client)
        .findFirst()
        .map(reply -> loop.nanoTime() - reply.startNanos)
        .orElse(0L);
  }

  /** Fails every request, now and later, and runs nothing more. */
  void shut(IOException reason) {
    if (shut == null) {
      shut = reason;
      unanswered.forEach(reply -> answers.add(() -> reply.future.completeExceptionally(reason)));
      unanswered.clear();
      timers.clear();
    }
  }

  private <T> void start(Request<T> request, Reply<T> reply) {
    run(
        () -> {
          try {
            request.start(reply);
            failIfHalted(reply);
          } catch (RaidException refusal) {
            reply.fail(refusal);
          }
        });
    if (reply.answered) {
      return;
    }
    if (shut == null) {
      reply.waiting = true;
      unanswered.add(reply);
    } else {
      reply.future.completeExceptionally(shut);
    }
  }

  private void failIfHalted(Reply<?> reply) {
    if (haltReason != null && !reply.outlivesHalt) {
      reply.fail(DeviceException.Kind.IO, haltReason);
    }
  }

  private void run(@Nullable Runnable task) {
    if (shut != null || task == null) {
      return;
    }
    try {
      task.run();
    } catch (RuntimeException | Error bug) {
      StringWriter trace = new StringWriter();
      bug.printStackTrace(new PrintWriter(trace));
      listener.accept("A bug in weft has stopped the array, to protect its data: " + trace);
      shut(new IOException("a bug in weft has stopped the array: " + bug, bug));
    }
    if (!answering) {
      answering = true;
      while (!answers.isEmpty()) {
        answers.remove().run();
      }
      answering = false;
    }
  }

  private final class ForDevices implements Loop {
    @Override
    public long nanoTime() {
      return loop.nanoTime();
    }

    @Override
    public boolean inLoop() {
      return loop.inLoop();
    }

    @Override
    public void execute(Runnable task) {
      loop.execute(() -> run(task));
    }

    @Override
    public void schedule(long delayNanos, Runnable task) {
      if (shut == null) {
        long number = timersSet++;
        timers.put(number, task);
        loop.schedule(delayNanos, () -> run(timers.remove(number)));
      }
    }
  }

  /** The answer to one request. Only the first counts. */
  final class Reply<T> {
    private final CompletableFuture<T> future = new CompletableFuture<>();
    private boolean client;
    private boolean command;
    private boolean outlivesHalt;
    private boolean waiting;
    private boolean answered;
    private @Nullable Latencies latencies;
    private long startNanos;

    void succeed(@Nullable T value) {
      answer(() -> future.complete(value));
    }

    void fail(DeviceException.Kind kind, String message) {
      fail(new DeviceException(kind, message));
    }

    void fail(IOException failure) {
      answer(() -> future.completeExceptionally(failure));
    }

    void fromClient() {
      client = true;
      startNanos = loop.nanoTime();
    }

    /** Says that it waits only for the devices, so that a halt does not end it. */
    void outliveHalt() {
      outlivesHalt = true;
    }

    void fromOperator() {
      command = true;
    }

    /** Counts the time from {@link #fromClient} to the answer. */
    void timeIn(Latencies kind) {
      latencies = kind;
    }

    /** From then on the caller's buffers must not be touched. */
    boolean answered() {
      return answered;
    }

    private void answer(Runnable completion) {
      if (!answered) {
        answered = true;
        if (latencies != null) {
          latencies.record(startNanos, loop.nanoTime());
        }
        if (waiting) {
          unanswered.remove(this);
        }
        answers.add(completion);
      }
    }
  }
}
