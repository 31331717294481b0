package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;

/** Runs the system's tools for the tests that need root. */
final class Commands {
  private Commands() {}

  /** Runs a command that must succeed, and returns what it printed. */
  static String run(Object... words) throws IOException, InterruptedException {
    List<String> command = Arrays.stream(words).map(String::valueOf).toList();
    Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
    String output = new String(process.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    assertThat(process.waitFor()).as("%s: %s", command, output).isZero();
    return output.strip();
  }
}
