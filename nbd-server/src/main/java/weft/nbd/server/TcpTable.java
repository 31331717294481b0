package weft.nbd.server;

import java.io.BufferedReader;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Linux's list of this machine's TCP sockets, which says who owns each. */
final class TcpTable {
  private static final int LOCAL = 1;
  private static final int REMOTE = 2;
  private static final int STATE = 3;
  private static final int UID = 7;
  private static final int INODE = 9;
  private static final String ESTABLISHED = "01";

  private TcpTable() {}

  /**
   * The user id behind each client that is connected to a server, by the client's address.
   *
   * @param folder /proc/net, or a copy of it
   */
  static Map<InetSocketAddress, Integer> owners(Path folder, InetSocketAddress server)
      throws IOException {
    Map<InetSocketAddress, Integer> owners = new HashMap<>();
    // An IPv6 socket can reach an IPv4 server. A kernel without IPv6 has no second list.
    for (Path list : List.of(folder.resolve("tcp"), folder.resolve("tcp6"))) {
      if (Files.exists(list)) {
        read(list, server, owners);
      }
    }
    return owners;
  }

  private static void read(
      Path list, InetSocketAddress server, Map<InetSocketAddress, Integer> owners)
      throws IOException {
    try (BufferedReader lines = Files.newBufferedReader(list, StandardCharsets.US_ASCII)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        String[] fields = line.strip().split(" +", -1);
        // A socket that its program has closed has no inode, and is often listed as root's.
        if (fields[STATE].equals(ESTABLISHED)
            && !fields[INODE].equals("0")
            && address(fields[REMOTE]).equals(server)) {
          owners.put(address(fields[LOCAL]), Integer.parseUnsignedInt(fields[UID]));
        }
      }
    }
  }

  /** From hexadecimal words in the processor's byte order, a colon and the port. */
  private static InetSocketAddress address(String text) throws IOException {
    int colon = text.indexOf(':');
    ByteBuffer bytes = ByteBuffer.allocate(colon / 2).order(ByteOrder.nativeOrder());
    for (int at = 0; at < colon; at += 8) {
      bytes.putInt(Integer.parseUnsignedInt(text, at, at + 8, 16));
    }
    return new InetSocketAddress(
        InetAddress.getByAddress(bytes.array()),
        Integer.parseInt(text, colon + 1, text.length(), 16));
  }
}
