package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.RandomAccessFile;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.CRC32C;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import weft.disk.linux.Posix;
import weft.tools.cli.Weft;
import weft.tools.console.Context;
import weft.tools.control.RuntimeFolders;
import weft.tools.text.Json;

/**
 * A scratch folder with control sockets of its own, and weft running in it, in this process or as
 * bin/weft. In a command line, words are split at spaces, and "@" stands for the folder.
 */
final class Workshop implements BeforeEachCallback, AfterEachCallback {
  static final int MIB = 1 << 20;
  static final Path ROOT = Path.of(System.getProperty("weft.root", ".."));
  private static final long PATIENCE_SECONDS = 900;

  private final List<AutoCloseable> cleanups = new ArrayList<>();
  private Path folder;

  record Result(int code, String out, String err) {
    Result exits(int expected) {
      assertThat(code).as("the exit status, after:%n%s%s", out, err).isEqualTo(expected);
      assertThat(err).as("a stack trace").doesNotContain("\tat ", "Exception");
      return this;
    }

    JsonNode json() throws IOException {
      return Json.parse(out);
    }
  }

  /** A command that is running. */
  record Job(Callable<String> out, CompletableFuture<Result> result, Runnable terminate, long pid) {
    /** Waits until the server is up, and gives its URI. */
    String uri() throws Exception {
      await(() -> result.isDone() || out.call().contains("nbd-client -d"));
      Matcher uri = Pattern.compile("Listening on ([^\\s,]+)").matcher(out.call());
      assertThat(uri.find()).as("a start, not %s", result.getNow(null)).isTrue();
      return uri.group(1);
    }

    int port() throws Exception {
      return Integer.parseInt(uri().replaceAll(".*:", ""));
    }

    Result end() throws Exception {
      return result.get(PATIENCE_SECONDS, TimeUnit.SECONDS);
    }

    Result stop() throws Exception {
      terminate.run();
      return end();
    }
  }

  @Override
  public void beforeEach(ExtensionContext context) throws IOException {
    // Calibration is quick in memory.
    Path memory = Path.of("/dev/shm");
    folder =
        Files.isWritable(memory)
            ? Files.createTempDirectory(memory, "weft")
            : Files.createTempDirectory("weft");
  }

  @Override
  public void afterEach(ExtensionContext context) throws Exception {
    while (!cleanups.isEmpty()) {
      cleanups.remove(cleanups.size() - 1).close();
    }
    try (Stream<Path> files = Files.walk(folder)) {
      files.sorted(Comparator.reverseOrder()).forEach(file -> file.toFile().delete());
    }
  }

  static void await(Callable<Boolean> condition) throws Exception {
    long deadline = System.nanoTime() + TimeUnit.SECONDS.toNanos(PATIENCE_SECONDS);
    while (!condition.call()) {
      assertThat(deadline - System.nanoTime()).as("patience left").isPositive();
      Thread.sleep(5);
    }
  }

  void afterwards(AutoCloseable cleanup) {
    cleanups.add(cleanup);
  }

  Path path(String name) {
    return folder.resolve(name);
  }

  private Map<String, String> folders() {
    return Map.of(
        "WEFT_RUNTIME_DIR", path("run").toString(), "WEFT_STATE_DIR", path(".state").toString());
  }

  RuntimeFolders runtime() {
    return new RuntimeFolders(folders(), Posix.uid());
  }

  Result weft(String line) throws Exception {
    return start(line).end();
  }

  /** Starts a command in this process. */
  Job start(String line) {
    return start(line, new CompletableFuture<>());
  }

  Job start(String line, CompletableFuture<Void> stop) {
    StringWriter out = new StringWriter();
    StringWriter err = new StringWriter();
    Context context = new Context(new PrintWriter(out), new PrintWriter(err), runtime(), stop);
    String[] words = line.isEmpty() ? new String[0] : line.replace("@", folder + "/").split(" +");
    CompletableFuture<Result> result =
        CompletableFuture.supplyAsync(
            () -> new Result(Weft.run(context, words), shorten(out), shorten(err)),
            body -> new Thread(body).start());
    Job job =
        new Job(out::toString, result, () -> stop.complete(null), ProcessHandle.current().pid());
    afterwards(job::stop);
    return job;
  }

  /** Starts a bash script in the folder, with bin/weft and the rig on its path. */
  Job spawn(String script) throws IOException {
    Path out = Files.createTempFile(folder, ".out", "");
    Path err = Files.createTempFile(folder, ".err", "");
    ProcessBuilder builder = new ProcessBuilder("bash", "-eo", "pipefail", "-c", script);
    builder.environment().putAll(folders());
    String bins = ROOT.toAbsolutePath() + "/bin:" + ROOT.toAbsolutePath() + "/tools/rig";
    builder.environment().put("PATH", bins + ":" + System.getenv("PATH") + ":/usr/sbin:/sbin");
    builder.directory(folder.toFile()).redirectOutput(out.toFile()).redirectError(err.toFile());
    Process process = builder.start();
    process.getOutputStream().close();
    afterwards(
        () -> {
          process.descendants().forEach(ProcessHandle::destroyForcibly);
          process.destroyForcibly().waitFor();
        });
    CompletableFuture<Result> result =
        process.onExit().thenApply(ended -> new Result(ended.exitValue(), read(out), read(err)));
    return new Job(() -> read(out), result, process::destroy, process.pid());
  }

  /** Runs a script that must succeed, and gives its output. */
  String sh(String script) throws Exception {
    return spawn(script).end().exits(0).out();
  }

  /** Makes a sparse file, or lengthens it. */
  void blank(String name, long bytes) throws IOException {
    try (RandomAccessFile file = new RandomAccessFile(path(name).toFile(), "rw")) {
      file.setLength(bytes);
    }
  }

  void poke(String name, long offset, byte[] bytes) throws IOException {
    try (RandomAccessFile file = new RandomAccessFile(path(name).toFile(), "rw")) {
      file.seek(offset);
      file.write(bytes);
    }
  }

  /** The checksum of each visible file of the folder, to show that nothing was written or made. */
  Map<String, Long> snapshot() throws IOException {
    Map<String, Long> sums = new TreeMap<>();
    try (Stream<Path> files = Files.list(folder)) {
      for (Path file : files.toList()) {
        String name = file.getFileName().toString();
        if (!name.startsWith(".") && !name.equals("run")) {
          CRC32C sum = new CRC32C();
          sum.update(Files.isRegularFile(file) ? Files.readAllBytes(file) : new byte[0]);
          sums.put(name, sum.getValue());
        }
      }
    }
    return sums;
  }

  /** Runs a command that must refuse with these words, and leave the folder as it was. */
  void refuses(int code, String line, String... words) throws Exception {
    Map<String, Long> before = snapshot();
    Result result = weft(line).exits(code);
    assertThat(result.err()).contains(words);
    assertThat(result.out()).isEmpty();
    assertThat(snapshot()).isEqualTo(before);
  }

  private String shorten(StringWriter text) {
    return text.toString().replace(folder + "/", "@");
  }

  private static String read(Path file) {
    try {
      return new String(Files.readAllBytes(file), StandardCharsets.UTF_8);
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }
}
