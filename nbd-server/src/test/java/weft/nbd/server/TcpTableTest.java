package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The lists are a little-endian processor's. */
class TcpTableTest {
  private static final String HEADER =
      "  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode\n";
  private static final String V4 = "0100007F";
  private static final String MAPPED = "0000000000000000FFFF0000" + V4;
  private static final String V6 = "00000000000000000000000001000000";
  private static final InetSocketAddress SERVER = new InetSocketAddress("127.0.0.1", 10809);

  @TempDir private Path folder;

  private static String line(String host, int from, int to, int state, long uid, int inode) {
    return "   0: %1$s:%2$04X %1$s:%3$04X %4$02X 00000000:00000000 00:00000000 00000000 %5$5d        0 %6$d 1\n"
        .formatted(host, from, to, state, uid, inode);
  }

  @Test
  void aClientIsFoundInEitherList() throws IOException {
    Files.writeString(
        folder.resolve("tcp"),
        HEADER
            + line(V4, 10809, 40_000, 1, 0, 5)
            + line(V4, 40_000, 10809, 1, 1000, 6)
            + line(V4, 40_000, 22, 1, 0, 7));
    Files.writeString(
        folder.resolve("tcp6"),
        HEADER
            + line(MAPPED, 40_001, 10809, 1, 4_294_967_294L, 8)
            + line(V6, 40_000, 10809, 1, 7, 9));
    assertThat(TcpTable.owners(folder, SERVER))
        .isEqualTo(
            Map.of(
                new InetSocketAddress("127.0.0.1", 40_000), 1000,
                new InetSocketAddress("127.0.0.1", 40_001), -2));
    assertThat(TcpTable.owners(folder, new InetSocketAddress("::1", 10809)))
        .isEqualTo(Map.of(new InetSocketAddress("::1", 40_000), 7));
  }

  @Test
  void aClosedSocketIsNotTakenForRoots() throws IOException {
    Files.writeString(
        folder.resolve("tcp"),
        HEADER
            + line(V4, 40_000, 10809, 5, 0, 0)
            + line(V4, 40_001, 10809, 6, 0, 0)
            + line(V4, 40_002, 10809, 1, 0, 0));
    assertThat(TcpTable.owners(folder, SERVER)).isEmpty();
  }
}
