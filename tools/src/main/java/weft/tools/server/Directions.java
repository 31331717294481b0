package weft.tools.server;

import static java.util.Objects.requireNonNull;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.Objects;
import weft.tools.host.FileSystem;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** How a client reaches a served array, as a URI and as commands to paste. */
record Directions(StatusReport array, SocketAddress address, boolean tls, int blockBytes) {
  private static final String TLS_FLAGS =
      " -cacertfile ca-cert.pem -certfile client-cert.pem -keyfile client-key.pem";

  static String uri(SocketAddress address, boolean tls) {
    String scheme = tls ? "nbds" : "nbd";
    if (address instanceof InetSocketAddress tcp) {
      return scheme + "://" + Text.endpoint(host(tcp), tcp.getPort());
    }
    String encoded = URLEncoder.encode(path(address), StandardCharsets.UTF_8);
    return scheme + "+unix:///?socket=" + encoded.replace("%2F", "/").replace("+", "%20");
  }

  String summary() {
    StatusReport.Server server = requireNonNull(array.server());
    return ("Serving " + array.headline() + "\n")
        + ("Listening on " + server.uri() + (server.readOnly() ? ", read-only" : "") + "\n")
        + (server.device() == null ? "" : "Attached as " + Text.escape(server.device()) + "\n");
  }

  String instructions(boolean blank) {
    StatusReport.Server server = requireNonNull(array.server());
    boolean attached = server.device() != null;
    String device = Text.escape(Text.quote(Objects.toString(server.device(), "/dev/nbd0")));
    return summary()
        + "\n"
        + (attached ? "" : attach())
        + (blank ? mkfs(device) : "")
        + ("Use it:\n  sudo mount " + (server.readOnly() ? "-o ro " : "") + device + " /mnt\n")
        + (attached
            ? "Ctrl-C, SIGTERM and weft stop unmount and detach it.\n"
            : "Detach it before you stop the server with Ctrl-C or SIGTERM:\n  sudo umount /mnt && sudo nbd-client -d /dev/nbd0\n");
  }

  private String attach() {
    String target =
        address instanceof InetSocketAddress tcp
            ? host(tcp) + " " + tcp.getPort()
            : "-unix " + Text.escape(Text.quote(path(address)));
    String flags = (blockBytes > 512 ? " -b " + blockBytes : "") + (tls ? TLS_FLAGS : "");
    return "Attach it:\n  sudo modprobe nbd && sudo nbd-client %s /dev/nbd0%s\n"
        .formatted(target, flags);
  }

  private String mkfs(String device) {
    String mkfs = String.join(" ", FileSystem.EXT4.command(array.chunkBytes(), array.dataSlots()));
    return "The volume is blank. Give it a file system:\n  sudo %s %s\n".formatted(mkfs, device);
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
