package weft.tools.host;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import weft.tools.text.Text;

/** The service manager, and its way of spelling names. */
public final class Systemd {
  /** A stop writes out a cache, and a start may replay a log. A large journal takes hours. */
  private static final Duration JOB_LIMIT = Duration.ofDays(2);

  private Systemd() {}

  public static boolean isRunning() {
    return Files.isDirectory(Path.of("/run/systemd/system"));
  }

  /** The service of an instance, whose name is escaped already. */
  public static String service(String instance) {
    return "weft@" + instance + ".service";
  }

  /** Runs systemctl, and waits for the job. */
  public static void control(String verb, String... units) throws IOException {
    Programs.check(
        JOB_LIMIT, Stream.concat(Stream.of("systemctl", verb, "--"), Stream.of(units)).toList());
  }

  /** Stops a unit, and clears its failure. One that does not exist is no error. */
  public static void stopIfLoaded(String unit) throws IOException {
    for (String verb : List.of("stop", "reset-failed")) {
      Programs.run(JOB_LIMIT, List.of("systemctl", verb, "--", unit));
    }
  }

  /** Asks is-active, is-enabled or the like. */
  public static boolean is(String state, String unit) throws IOException {
    return Programs.run(JOB_LIMIT, List.of("systemctl", "is-" + state, "--", unit)).status() == 0;
  }

  /**
   * The last error that the unit's latest start has logged. A service's is found by its main
   * process, since the commands that run after a failure log too.
   */
  public static String lastError(String unit) throws IOException {
    String filter =
        unit.endsWith(".service")
            ? "_PID=" + ask("systemctl", "show", "--property=ExecMainPID", "--value", unit)
            : "--unit=" + unit;
    return ask("journalctl", "--boot", "--lines=20", "--output=cat", filter)
        .lines()
        .filter(line -> line.matches("(weft|mount): .*"))
        .reduce((earlier, later) -> later)
        .map(line -> line.replaceFirst("^weft: ", ""))
        .orElse("See: journalctl -u " + Text.quote(unit) + " .");
  }

  private static String ask(String... command) throws IOException {
    return Programs.run(Duration.ofMinutes(1), List.of(command)).output();
  }

  /** Whether the unit is being stopped in order to be started again. */
  public static boolean isRestarting(String unit) {
    try {
      return ask("systemctl", "list-jobs", "--no-legend", "--full")
          .lines()
          .map(line -> List.of(line.strip().split(" +", -1)))
          .anyMatch(job -> job.contains(unit) && job.contains("restart"));
    } catch (IOException unknown) {
      return false; // The server then unmounts, which is always safe.
    }
  }

  /** Tells systemd, if it started this process and is waiting, that the service is up. */
  public static void notifyReady() throws IOException {
    tell("READY=1");
  }

  /**
   * Asks systemd to wait a quarter of an hour from now for a start or a stop that is making
   * progress.
   */
  public static void extendTimeout() throws IOException {
    tell("EXTEND_TIMEOUT_USEC=900000000");
  }

  private static void tell(String news) throws IOException {
    String address = System.getenv("NOTIFY_SOCKET");
    if (address != null) {
      try (NativeSocket socket = NativeSocket.unixDatagram()) {
        socket.connect(address);
        socket.send(news.getBytes(StandardCharsets.US_ASCII));
      }
    }
  }

  /** Whether standard error goes to the journal, which gives each line its time. */
  public static boolean journalsErrors() {
    String stream = System.getenv("JOURNAL_STREAM");
    if (stream == null) {
      return false;
    }
    try {
      Map<String, Object> stat = Files.readAttributes(Path.of("/proc/self/fd/2"), "unix:dev,ino");
      return stream.equals(stat.get("dev") + ":" + stat.get("ino"));
    } catch (IOException unknown) {
      return true;
    }
  }

  /** Any text as part of a unit's name, as systemd-escape gives it. */
  private static String escape(String text) {
    StringBuilder name = new StringBuilder();
    for (byte next : text.getBytes(StandardCharsets.UTF_8)) {
      boolean plain =
          (next > 0 && Character.isLetterOrDigit(next))
              || next == '_'
              || next == ':'
              || (next == '.' && !name.isEmpty());
      name.append(plain ? Character.toString(next) : next == '/' ? "-" : "\\x%02x".formatted(next));
    }
    return name.toString();
  }

  /**
   * An array's name as a service's instance. It has no slash, so its hyphens can stay as they are.
   */
  public static String instance(String name) {
    return escape(name).replace("\\x2d", "-");
  }

  /** The unit of the mount at an absolute path. */
  public static String mountUnit(Path point) {
    return (point.getNameCount() == 0 ? "-" : escape(point.toString().substring(1))) + ".mount";
  }
}
