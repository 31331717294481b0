package weft.tools.session;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.tools.console.Context;
import weft.tools.report.Gauges;
import weft.tools.report.StatusReport;
import weft.tools.text.Sizes;

/** Waits for a job, with a bar on a terminal and an occasional line elsewhere. */
public final class Progress {
  private static final Duration POLL = Duration.ofMillis(100);
  private static final int POLLS_PER_LINE = 100;

  private static final long DRAIN_LINE_SECONDS = 5;

  private Progress() {}

  /**
   * Runs a command that first writes out the journal, and says meanwhile how much is left. An array
   * in this process logs that itself.
   */
  @SuppressWarnings(
      "FutureReturnValueIgnored") // The timer is shut down, and its task throws nothing.
  public static boolean whileJournalDrains(
      Context context, Target target, String command, Object arguments) throws IOException {
    ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();
    try {
      if (target.served()) {
        timer.scheduleWithFixedDelay(
            () -> sayJournal(context, target),
            DRAIN_LINE_SECONDS,
            DRAIN_LINE_SECONDS,
            TimeUnit.SECONDS);
      }
      return target.ask(command, arguments, Boolean.class);
    } finally {
      timer.shutdownNow();
    }
  }

  private static void sayJournal(Context context, Target target) {
    try {
      target.status().journals().stream()
          .map(JournalStatus::dirtyBytes)
          .filter(bytes -> bytes != null && bytes > 0)
          .findFirst()
          .ifPresent(
              bytes -> context.say("Writing out the journal: " + Sizes.format(bytes) + " to go."));
    } catch (IOException stopped) {
      // The command itself reports the failure.
    }
  }

  /** Gives the first status in which the job has ended. */
  public static StatusReport await(Context context, Target target, Predicate<StatusReport> running)
      throws IOException {
    try {
      for (int poll = 0; ; poll++) {
        StatusReport now = target.status();
        if (now.state() == ArrayStatus.State.FAILED) {
          throw new IOException(
              "The array has failed, and the job with it. The server's log names the member.");
        }
        if (!running.test(now)) {
          return now;
        }
        if (now.task() != null && context.showsErr()) {
          // The cursor goes back, so that a line from the array's log replaces the bar.
          context.err().print("\r" + Gauges.taskWithBar(now.task()) + "\033[K\r");
          context.err().flush();
        } else if (now.task() != null && poll % POLLS_PER_LINE == 0) {
          context.say(Gauges.task(now.task()));
        }
        if (!context.pause(POLL)) {
          throw new IOException(
              target.served()
                  ? "The job goes on in the server. See: weft status"
                  : "Stopped before the end. The job goes on when the array is next served with the same members.");
        }
      }
    } finally {
      context.err().print(context.showsErr() ? "\033[K" : "");
      context.err().flush();
    }
  }
}
