package weft.tools.console;

import java.io.IOException;
import java.io.PrintWriter;
import java.time.Duration;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import weft.tools.control.ControlClient;
import weft.tools.control.KnownArrays;
import weft.tools.control.RuntimeFolders;
import weft.tools.host.Systemd;
import weft.tools.text.Text;

/**
 * What a command takes from the process around it.
 *
 * @param out for results
 * @param err for everything else
 * @param stop completes when a server should write everything out and end
 * @param array the name or UUID of the array that is meant, where disks hold several
 * @param search null if the user has named the members
 * @param timed whether each line on {@code err} gets the time
 */
public record Context(
    PrintWriter out,
    PrintWriter err,
    RuntimeFolders folders,
    CompletableFuture<Void> stop,
    @Nullable String array,
    @Nullable Search search,
    boolean timed) {
  /** Says that weft found the members by a search, and for which service if any. */
  public record Search(@Nullable String service) {}

  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss ", Locale.ROOT);

  public Context(
      PrintWriter out, PrintWriter err, RuntimeFolders folders, CompletableFuture<Void> stop) {
    this(out, err, folders, stop, null, null, false);
  }

  public Context withArray(@Nullable String word) {
    return new Context(out, err, folders, stop, word, search, timed);
  }

  public Context searching(@Nullable String service) {
    return new Context(out, err, folders, stop, array, new Search(service), timed);
  }

  public Context withStop(CompletableFuture<Void> other) {
    return new Context(out, err, folders, other, array, search, timed);
  }

  /** For a server, whose lines get the time unless systemd's journal adds it. */
  public Context forLog() {
    return new Context(out, err, folders, stop, array, search, !Systemd.journalsErrors());
  }

  public KnownArrays known() {
    return new KnownArrays(folders, this::say);
  }

  /** Prints lines whose words are already escaped. */
  public void print(String lines) {
    out.print(lines);
    out.flush();
  }

  /** Whether results go to a terminal. */
  public boolean showsOut() {
    return out instanceof TerminalWriter;
  }

  /** Whether everything else does. */
  public boolean showsErr() {
    return err instanceof TerminalWriter;
  }

  /** Waits, and says false at once if the command should stop. */
  public boolean pause(Duration time) {
    stop.copy().completeOnTimeout(null, time.toMillis(), TimeUnit.MILLISECONDS).join();
    return !stop.isDone();
  }

  /** A warning, an error or a word on progress. It may quote names from disks. */
  public void say(String message) {
    err.println(
        "weft: "
            + (timed ? TIME.format(LocalDateTime.now(ZoneId.systemDefault())) : "")
            + Text.escape(message));
  }

  public List<ControlClient> servers() throws IOException {
    return ControlClient.discover(folders, this::say);
  }
}
