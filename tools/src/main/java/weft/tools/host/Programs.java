package weft.tools.host;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.Stream;
import weft.disk.support.Daemons;
import weft.tools.text.Text;

/** Runs other programs, never through a shell, and never for longer than a limit. */
public final class Programs {
  private static final int MAX_OUTPUT_BYTES = 1 << 20;

  /** How a program ended. The output has its errors too. */
  public record Result(int status, String output) {}

  private Programs() {}

  /** Looks on the path, and in the administrator's folders, which cron and su leave out of it. */
  public static Optional<Path> find(String name) {
    String folders =
        Objects.requireNonNullElse(System.getenv("PATH"), "") + ":/usr/sbin:/usr/bin:/sbin:/bin";
    Stream<Path> places =
        name.contains("/")
            ? Stream.of(Path.of(name))
            : Stream.of(folders.split(":", -1))
                .filter(folder -> folder.startsWith("/"))
                .map(folder -> Path.of(folder, name));
    return places
        .filter(path -> Files.isRegularFile(path) && Files.isExecutable(path))
        .findFirst()
        .map(Path::toAbsolutePath);
  }

  public static ProcessBuilder builder(List<String> command) throws IOException {
    List<String> words = new ArrayList<>(command);
    words.set(
        0,
        find(command.get(0))
            .orElseThrow(() -> new IOException("There is no program " + command.get(0)))
            .toString());
    ProcessBuilder builder = new ProcessBuilder(words).redirectErrorStream(true);
    builder.environment().remove("NOTIFY_SOCKET"); // Only the server itself speaks for its service.
    return builder;
  }

  public static Result run(Duration limit, List<String> command) throws IOException {
    return run(limit, builder(command), "");
  }

  /** The input must be shorter than a pipe's buffer, so that writing it cannot block. */
  public static Result run(Duration limit, ProcessBuilder program, String input)
      throws IOException {
    Process process = program.start();
    try (OutputStream stream = process.getOutputStream()) {
      stream.write(input.getBytes(StandardCharsets.UTF_8));
    } catch (IOException endedEarly) {
      // Its exit status says more.
    }
    FutureTask<byte[]> output =
        new FutureTask<>(
            () -> {
              byte[] kept = process.getInputStream().readNBytes(MAX_OUTPUT_BYTES);
              process.getInputStream().transferTo(OutputStream.nullOutputStream());
              return kept;
            });
    Daemons.start("weft-output", output);
    int status = await(process, limit, program.command().get(0));
    try {
      return new Result(
          status, new String(output.get(5, TimeUnit.SECONDS), StandardCharsets.UTF_8).strip());
    } catch (ExecutionException | TimeoutException heldByItsChildren) {
      return new Result(status, "");
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
  }

  /** As {@link #run}, but a failure is thrown, in the program's own words. */
  public static String check(Duration limit, List<String> command) throws IOException {
    Result result = run(limit, command);
    if (result.status != 0) {
      throw new IOException(
          "'%s' failed: %s"
              .formatted(Text.quoteAll(command), result.output.replaceAll("\\s+", " ")));
    }
    return result.output;
  }

  /** Gives the exit status. A program that takes too long is killed, with those that it started. */
  public static int await(Process process, Duration limit, String name) throws IOException {
    try {
      if (process.waitFor(limit.toMillis(), TimeUnit.MILLISECONDS)) {
        return process.exitValue();
      }
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    }
    process.descendants().forEach(ProcessHandle::destroyForcibly);
    process.toHandle().destroyForcibly();
    throw new IOException("%s did not end within %d s".formatted(name, limit.toSeconds()));
  }

  /**
   * Starts to read one block of a device that may hang. A thread that did so could not be stopped,
   * and would keep this process from ending.
   */
  public static Process startRead(Path device, long block) throws IOException {
    return builder(
            List.of(
                "dd",
                "if=" + device,
                "of=/dev/null",
                "iflag=direct",
                "bs=4096",
                "count=1",
                "skip=" + block))
        .redirectOutput(ProcessBuilder.Redirect.DISCARD)
        .start();
  }

  /** The script that started this process, unless a test or another program has embedded it. */
  public static Optional<Path> launcher() {
    return Optional.ofNullable(System.getProperty("weft.launcher")).map(Path::of);
  }
}
