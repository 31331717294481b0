package weft.tools.alert;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import weft.disk.linux.KernelFiles;
import weft.disk.support.Daemons;
import weft.tools.host.Programs;
import weft.tools.text.Text;

/**
 * Tells a program and a mailbox of events. Each has a queue of its own, so nothing waits for
 * either.
 */
public final class Alerts implements AutoCloseable {
  private static final Duration LIMIT = Duration.ofMinutes(1);
  private static final int MAX_WAITING = 64;

  /** At a boot the network may not be up yet, and some sendmails keep no queue. */
  private static final List<Duration> MAIL_RETRIES =
      List.of(Duration.ofMinutes(1), Duration.ofMinutes(10), Duration.ofHours(1));

  /**
   * Who is told. The constructor throws {@link IllegalArgumentException} for a malformed address.
   */
  public record Recipients(@Nullable String program, @Nullable String address) {
    public Recipients {
      if (address != null && !address.matches("[\\w.%+][\\w.%+'=-]*(@[\\w.-]+)?")) {
        throw new IllegalArgumentException(
            "--mail takes one address, such as root or me@example.org, not '%s'."
                .formatted(address));
      }
    }

    /** Throws unless the programs that it needs are there. */
    public void check() throws IOException {
      if (program != null && Programs.find(program).isEmpty()) {
        throw new IOException(
            "--on-event: %s is no program that you may run. It gets no shell and no arguments, so put those in a script."
                .formatted(program));
      }
      if (address != null && Programs.find("sendmail").isEmpty()) {
        throw new IOException(
            "--mail needs sendmail, and this machine has none. Install a mail program that provides it, such as msmtp-mta or postfix.");
      }
    }
  }

  private interface Delivery {
    void send(Alert alert) throws IOException;
  }

  private record Channel(
      Delivery delivery, boolean takesRoutine, List<Duration> retries, ExecutorService queue) {}

  private final List<Channel> channels = new ArrayList<>();
  private final ScheduledExecutorService clock =
      new ScheduledThreadPoolExecutor(
          1, Daemons.named("weft-alert"), new ThreadPoolExecutor.DiscardPolicy());
  private final Consumer<String> log;

  public Alerts(Recipients recipients, Consumer<String> log) {
    this.log = log;
    String program = recipients.program;
    String address = recipients.address;
    if (program != null) {
      channels.add(new Channel(alert -> runHook(program, alert), true, List.of(), queue()));
    }
    if (address != null) {
      channels.add(new Channel(alert -> mail(address, alert), false, MAIL_RETRIES, queue()));
    }
  }

  /** Returns at once. A failure is logged. */
  public void send(Alert alert) {
    channels.stream()
        .filter(channel -> channel.takesRoutine || !alert.isRoutine())
        .forEach(channel -> send(alert, channel, 0));
  }

  @SuppressWarnings("FutureReturnValueIgnored") // A retry ends with the executor.
  private void send(Alert alert, Channel channel, int attempt) {
    channel.queue.execute(
        () -> {
          try {
            channel.delivery.send(alert);
          } catch (IOException failure) {
            log.accept(
                "The event %s was not delivered: %s"
                    .formatted(alert.event(), Text.reason(failure)));
            if (attempt < channel.retries.size()) {
              clock.schedule(
                  () -> send(alert, channel, attempt + 1),
                  channel.retries.get(attempt).toSeconds(),
                  TimeUnit.SECONDS);
            }
          }
        });
  }

  /** Sends a test to everybody, waits, and throws if any of it failed. */
  public void test(String array) throws IOException {
    if (channels.isEmpty()) {
      throw new IOException(
          "Nobody is told of this array's events. Give --mail ADDRESS or --on-event PROGRAM to weft enable or weft serve.");
    }
    StringJoiner failures = new StringJoiner(" ");
    for (Channel channel : channels) {
      try {
        channel.delivery.send(
            new Alert(null, array, "", "This is a test. Nothing has happened to the array."));
      } catch (IOException failure) {
        failures.add(Text.reason(failure));
      }
    }
    if (failures.length() > 0) {
      throw new IOException(failures.toString());
    }
  }

  /** Asks at each interval whether something is still wrong, and sends that. */
  @SuppressWarnings("FutureReturnValueIgnored") // It ends with the executor.
  public void remind(Duration interval, Supplier<Optional<Alert>> trouble) {
    if (!channels.isEmpty()) {
      clock.scheduleWithFixedDelay(
          () -> trouble.get().ifPresent(this::send),
          interval.toMillis(),
          interval.toMillis(),
          TimeUnit.MILLISECONDS);
    }
  }

  /** Gives the last events a few seconds to go out. */
  @Override
  public void close() {
    clock.shutdownNow();
    channels.forEach(channel -> channel.queue.shutdown());
    try {
      for (Channel channel : channels) {
        channel.queue.awaitTermination(5, TimeUnit.SECONDS);
      }
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  private static void runHook(String program, Alert alert) throws IOException {
    ProcessBuilder hook = Programs.builder(List.of(program));
    hook.environment()
        .putAll(
            Map.of(
                "WEFT_EVENT",
                alert.event(),
                "WEFT_ARRAY",
                alert.array(),
                "WEFT_MEMBER",
                alert.member(),
                "WEFT_MESSAGE",
                alert.message()));
    run(hook, "");
  }

  private static void mail(String address, Alert alert) throws IOException {
    String host = Text.escape(KernelFiles.read(Path.of("/proc/sys/kernel/hostname")));
    run(Programs.builder(List.of("sendmail", "-i", "--", address)), alert.mail(address, host));
  }

  private static void run(ProcessBuilder program, String input) throws IOException {
    Programs.Result result = Programs.run(LIMIT, program, input);
    if (result.status() != 0) {
      throw new IOException(
          "%s exited with status %d%s"
              .formatted(
                  program.command().get(0),
                  result.status(),
                  result.output().lines().findFirst().map(line -> ": " + line).orElse("")));
    }
  }

  private ExecutorService queue() {
    return new ThreadPoolExecutor(
        1,
        1,
        0,
        TimeUnit.SECONDS,
        new ArrayBlockingQueue<>(MAX_WAITING),
        Daemons.named("weft-alert"),
        (task, full) ->
            log.accept("An event was dropped, because earlier ones are still being delivered."));
  }
}
