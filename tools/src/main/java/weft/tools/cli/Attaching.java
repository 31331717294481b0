package weft.tools.cli;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import weft.raid.model.ArrayStatus;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** How a client reaches a server, as a URI and as commands to paste. */
final class Attaching {
  private static final String TLS_FLAGS =
      " -cacertfile ca-cert.pem -certfile client-cert.pem -keyfile client-key.pem";

  private Attaching() {}

  static String uri(SocketAddress address, boolean tls) {
    String scheme = tls ? "nbds" : "nbd";
    if (address instanceof InetSocketAddress tcp) {
      String host = tcp.getAddress() instanceof Inet6Address ? "[" + host(tcp) + "]" : host(tcp);
      return scheme + "://" + host + ":" + tcp.getPort();
    }
    String encoded = URLEncoder.encode(path(address), StandardCharsets.UTF_8);
    return scheme + "+unix:///?socket=" + encoded.replace("%2F", "/").replace("+", "%20");
  }

  static String instructions(
      ArrayStatus array, SocketAddress address, boolean tls, boolean readOnly, int blockBytes) {
    String target =
        address instanceof InetSocketAddress tcp
            ? host(tcp) + " " + tcp.getPort()
            : "-unix " + Text.escape(Text.quote(path(address)));
    int stride = array.chunkBytes() / 4096;
    long slots = array.members().stream().filter(member -> member.slot() != null).count();
    long width = stride * (slots - array.level().parities());
    String mkfs =
        "The first time only, since this erases the volume:\n"
            + "  sudo mkfs.ext4 -b 4096 -E stride=%s,stripe_width=%s /dev/nbd0\n"
                .formatted(stride, width);
    return ("Serving " + StatusReport.of(array, null).headline() + "\n")
        + ("Listening on " + uri(address, tls) + (readOnly ? ", read-only" : "") + "\n\n")
        + "Attach it:\n"
        + ("  sudo modprobe nbd && sudo nbd-client "
            + target
            + " /dev/nbd0"
            + (blockBytes > 512 ? " -b " + blockBytes : "")
            + (tls ? TLS_FLAGS : "")
            + "\n")
        + (readOnly ? "" : mkfs)
        + "Use it:\n"
        + ("  sudo mount " + (readOnly ? "-o ro " : "") + "/dev/nbd0 /mnt\n")
        + "Detach it before you stop the server with Ctrl-C or SIGTERM:\n"
        + "  sudo umount /mnt && sudo nbd-client -d /dev/nbd0\n";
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
