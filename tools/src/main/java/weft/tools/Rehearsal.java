package weft.tools;

import java.io.PrintWriter;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import weft.disk.file.Posix;
import weft.tools.cli.Context;
import weft.tools.cli.Weft;
import weft.tools.control.RuntimeFolders;

/**
 * Runs each command once in a scratch folder. After a build, bin/weft archives the classes that
 * this loads, which makes every later start quicker.
 */
public final class Rehearsal {
  private Rehearsal() {}

  /** The one argument is an empty folder, which the caller removes. */
  public static void main(String[] args) {
    String member = args[0] + "/member";
    PrintWriter silent = new PrintWriter(Writer.nullWriter());
    RuntimeFolders folders =
        new RuntimeFolders(Map.of("WEFT_RUNTIME_DIR", args[0] + "/run"), Posix.uid());
    Context context = new Context(silent, silent, folders, new CompletableFuture<>());
    Weft.run(context, "create", "--level=5", "--size=16M", member + 0, member + 1, "missing");
    CompletableFuture<Integer> server =
        CompletableFuture.supplyAsync(
            () -> Weft.run(context, "serve", "--socket", args[0] + "/nbd", member + 0, member + 1));
    Weft.run(context, "--help");
    Weft.run(context, "examine", "--json", member + 0);
    while (!server.isDone() && !Files.exists(Path.of(args[0], "nbd"))) {
      LockSupport.parkNanos(1_000_000);
    }
    Weft.run(context, "status", member + 0);
    context.stop().complete(null);
    server.join();
    Weft.run(context, "status", "--json", member + 0, member + 1);
  }
}
