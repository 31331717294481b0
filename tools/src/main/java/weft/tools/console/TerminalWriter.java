package weft.tools.console;

import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.io.PrintWriter;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;

/** A writer that leads to a terminal, where lines can be redrawn. */
public final class TerminalWriter extends PrintWriter {
  private TerminalWriter(OutputStream stream) {
    super(stream, true, StandardCharsets.UTF_8);
  }

  /** A writer for a standard stream, of this class only if its descriptor is a terminal. */
  public static PrintWriter of(PrintStream stream, int descriptor) {
    String target;
    try {
      target = Files.readSymbolicLink(Path.of("/proc/self/fd/" + descriptor)).toString();
    } catch (IOException unknown) {
      target = "";
    }
    return target.matches("/dev/(pts/|tty|console).*") && !"dumb".equals(System.getenv("TERM"))
        ? new TerminalWriter(stream)
        : new PrintWriter(stream, true, StandardCharsets.UTF_8);
  }
}
