package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.reflect.Method;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.disk.support.Daemons;

/** Compiles the NBD example of docs/embedding.md, and uses the server that it starts. */
class EmbeddingDocTest {
  private static final String PROGRAM =
"""
import java.net.*;
import java.util.concurrent.*;
import weft.disk.*;
import weft.nbd.*;

public class Example {
  public static void serve(BlockDevice device, CountDownLatch stopRequested) throws Exception {
    %s
  }
}
""";

  @Test
  @Timeout(600)
  void theExampleServesADevice(@TempDir Path folder) throws Exception {
    String page = Files.readString(Path.of("../docs/embedding.md"));
    String snippet = page.split("```java\n", -1)[1].split("```", -1)[0];
    int port;
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      port = free.getLocalPort();
    }
    assertThat(snippet).contains("10809");
    Path source = folder.resolve("Example.java");
    Files.writeString(source, PROGRAM.formatted(snippet.replace("10809", "" + port)));
    String classPath = System.getProperty("java.class.path");
    assertThat(
            ToolProvider.getSystemJavaCompiler()
                .run(null, null, null, "-cp", classPath, source.toString()))
        .isZero();

    FileDevice.createSparse(folder.resolve("disk"), 1 << 20);
    CountDownLatch serving = new CountDownLatch(1);
    CountDownLatch stop =
        new CountDownLatch(1) {
          @Override
          public void await() throws InterruptedException {
            serving.countDown();
            super.await();
          }
        };
    try (URLClassLoader loader = new URLClassLoader(new URL[] {folder.toUri().toURL()});
        BlockDevice device = FileDevice.open(folder.resolve("disk"), Access.READ_WRITE)) {
      Method serve =
          loader.loadClass("Example").getMethod("serve", BlockDevice.class, CountDownLatch.class);
      FutureTask<Object> example = new FutureTask<>(() -> serve.invoke(null, device, stop));
      Daemons.start("example", example);
      serving.await();
      ByteBuffer stored = ByteBuffer.allocate(512);
      try (NbdClient client = new NbdClient(0, line -> {});
          BlockDevice volume =
              client.open(NbdUri.parse("nbd://127.0.0.1:" + port + "/vol"), true)) {
        Futures.join(volume.write(512, ByteBuffer.allocate(512).putLong(0, 42)));
        Futures.join(device.read(512, stored));
      } finally {
        stop.countDown();
      }
      example.get();
      assertThat(stored.getLong(0)).isEqualTo(42);
    }
  }
}
