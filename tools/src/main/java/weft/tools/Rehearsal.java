package weft.tools;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.Writer;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.linux.Posix;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;
import weft.tools.cli.Weft;
import weft.tools.console.Context;
import weft.tools.control.RuntimeFolders;

/**
 * Runs each command once in a scratch folder. After a build, bin/weft archives the classes that
 * this loads, which makes every later start quicker.
 */
public final class Rehearsal {
  private Rehearsal() {}

  /** The one argument is an empty folder, which the caller removes. */
  public static void main(String[] args) throws IOException {
    String member = args[0] + "/member";
    PrintWriter silent = new PrintWriter(Writer.nullWriter());
    RuntimeFolders folders =
        new RuntimeFolders(
            Map.of("WEFT_RUNTIME_DIR", args[0] + "/run", "WEFT_STATE_DIR", args[0]), Posix.uid());
    Context context = new Context(silent, silent, folders, new CompletableFuture<>());
    Weft.run(context, "create", "--level=5", "--size=16M", member + 0, member + 1, member + 2);
    Path socket = Path.of(args[0], "nbd");
    String[] serve = {"serve", "--socket=" + socket, member + 0, member + 1, member + 2};
    CompletableFuture<Integer> server =
        CompletableFuture.supplyAsync(() -> Weft.run(context, serve));
    Weft.run(context, "--help");
    Weft.run(context, "examine", "--json", member + 0);
    while (!server.isDone() && !Files.exists(socket)) {
      LockSupport.parkNanos(1_000_000);
    }
    if (!server.isDone()) {
      use(socket);
      Weft.run(context, "journal", "--add", args[0] + "/journal", "--size=64M", member + 0);
      use(socket);
    }
    Weft.run(context, "status", member + 0);
    context.stop().complete(null);
    server.join();
    Weft.run(context, "status", "--json", member + 0, member + 1);
  }

  /** So that a client's first requests need not wait for classes either. */
  private static void use(Path socket) throws IOException {
    NbdUri uri =
        new NbdUri("rehearsal", UnixDomainSocketAddress.of(socket), "", false, null, null, true);
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(uri, true)) {
      ByteBuffer small = ByteBuffer.allocate(4096);
      for (int block = 0; block < 64; block++) {
        Futures.join(volume.read(4096L * block, small));
      }
      Futures.join(volume.write(0, small));
      Futures.join(volume.flush());
      Futures.join(volume.write(1 << 20, ByteBuffer.allocate(1 << 20)));
      Futures.join(volume.flush());
    }
  }
}
