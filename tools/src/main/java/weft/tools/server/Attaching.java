package weft.tools.server;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Optional;
import weft.tools.host.FileSystem;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** How a client reaches a server, as a URI and as commands to paste. */
record Attaching(
    StatusReport array, SocketAddress address, boolean tls, boolean readOnly, int blockBytes) {
  private static final String TLS_FLAGS =
      " -cacertfile ca-cert.pem -certfile client-cert.pem -keyfile client-key.pem";

  static String uri(SocketAddress address, boolean tls) {
    String scheme = tls ? "nbds" : "nbd";
    if (address instanceof InetSocketAddress tcp) {
      String host = tcp.getAddress() instanceof Inet6Address ? "[" + host(tcp) + "]" : host(tcp);
      return scheme + "://" + host + ":" + tcp.getPort();
    }
    String encoded = URLEncoder.encode(path(address), StandardCharsets.UTF_8);
    return scheme + "+unix:///?socket=" + encoded.replace("%2F", "/").replace("+", "%20");
  }

  String summary(Optional<Path> link) {
    return ("Serving " + array.headline() + "\n")
        + ("Listening on " + uri(address, tls) + (readOnly ? ", read-only" : "") + "\n")
        + link.map(path -> "Attached as " + Text.escape(path.toString()) + "\n").orElse("");
  }

  /** The link is to the volume, if weft has attached it. */
  String instructions(Optional<Path> link, boolean blank) {
    String target =
        address instanceof InetSocketAddress tcp
            ? host(tcp) + " " + tcp.getPort()
            : "-unix " + Text.escape(Text.quote(path(address)));
    String device = link.map(path -> Text.escape(Text.quote(path))).orElse("/dev/nbd0");
    String attach =
        "Attach it:\n  sudo modprobe nbd && sudo nbd-client "
            + target
            + " /dev/nbd0"
            + (blockBytes > 512 ? " -b " + blockBytes : "")
            + (tls ? TLS_FLAGS : "")
            + "\n";
    return summary(link)
        + "\n"
        + (link.isPresent() ? "" : attach)
        + (blank ? mkfs(device) : "")
        + ("Use it:\n  sudo mount " + (readOnly ? "-o ro " : "") + device + " /mnt\n")
        + (link.isPresent()
            ? "Ctrl-C, SIGTERM and weft stop unmount and detach it.\n"
            : "Detach it before you stop the server with Ctrl-C or SIGTERM:\n  sudo umount /mnt && sudo nbd-client -d /dev/nbd0\n");
  }

  private String mkfs(String device) {
    return "The volume is blank. Give it a file system:\n  sudo %s %s\n"
        .formatted(
            String.join(" ", FileSystem.EXT4.command(array.chunkBytes(), array.dataSlots())),
            device);
  }

  private static String host(InetSocketAddress tcp) {
    InetAddress host = tcp.getAddress();
    if (host instanceof Inet6Address && (host.isLoopbackAddress() || host.isAnyLocalAddress())) {
      return "::1";
    }
    return host.isAnyLocalAddress() ? "127.0.0.1" : host.getHostAddress();
  }

  private static String path(SocketAddress address) {
    return ((UnixDomainSocketAddress) address).getPath().toAbsolutePath().toString();
  }
}
