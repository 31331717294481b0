package weft.tools;

import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import weft.disk.linux.Posix;
import weft.tools.cli.Weft;
import weft.tools.console.Context;
import weft.tools.console.TerminalWriter;
import weft.tools.control.RuntimeFolders;

/** The process around the commands: its streams, its signals and its exit status. */
public final class Main {
  private Main() {}

  public static void main(String[] args) {
    CompletableFuture<Void> stop = new CompletableFuture<>();
    CompletableFuture<Integer> exitCode = new CompletableFuture<>();
    if (args.length > 0
        && (Set.of("serve", "demo", "add", "replace", "scrub").contains(args[0])
            || List.of(args).contains("--watch"))) {
      // This comes first, so that a signal during start-up is a clean stop too. The JVM would exit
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
              TerminalWriter.of(System.out, 1),
              TerminalWriter.of(System.err, 2),
              new RuntimeFolders(System.getenv(), Posix.uid()),
              stop);
      code = Weft.run(context, args);
    } finally {
      exitCode.complete(code);
    }
    System.exit(code);
  }
}
