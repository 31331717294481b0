package weft.tools;

import java.io.PrintWriter;
import java.nio.charset.StandardCharsets;
import java.util.concurrent.CompletableFuture;
import weft.disk.file.Posix;
import weft.tools.cli.Context;
import weft.tools.cli.Weft;
import weft.tools.control.RuntimeFolders;

/** The process around the commands: its streams, its signals and its exit status. */
public final class Main {
  private Main() {}

  public static void main(String[] args) {
    CompletableFuture<Void> stop = new CompletableFuture<>();
    CompletableFuture<Integer> exitCode = new CompletableFuture<>();
    if (args.length > 0 && (args[0].equals("serve") || args[0].equals("demo"))) {
      // First of all, so that a signal during start-up is a clean stop too. The JVM would exit
      // with 128 plus the signal's number; only halt can replace that.
      Runnable onSignal =
          () -> {
            stop.complete(null);
            Runtime.getRuntime().halt(exitCode.join());
          };
      Runtime.getRuntime().addShutdownHook(new Thread(onSignal, "weft-stop"));
    }
    int code = 1;
    try {
      Context context =
          new Context(
              new PrintWriter(System.out, true, StandardCharsets.UTF_8),
              new PrintWriter(System.err, true, StandardCharsets.UTF_8),
              new RuntimeFolders(System.getenv(), Posix.uid()),
              stop);
      code = Weft.run(context, args);
    } finally {
      exitCode.complete(code);
    }
    System.exit(code);
  }
}
