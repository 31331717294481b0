package weft.tools.cli;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.nbd.Network;
import weft.nbd.ServerOptions;
import weft.nbd.Tls;
import weft.raid.model.DestageOrder;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;
import weft.raid.model.Protection;
import weft.tools.alert.Alerts;
import weft.tools.metrics.MetricsServer;
import weft.tools.server.Serving;
import weft.tools.text.Sizes;

/** The options of {@code serve}, which {@code demo} takes too. */
final class ServeFlags {
  @Option(
      names = "--listen",
      paramLabel = "HOST:PORT",
      description =
          "The address (default 127.0.0.1:10809). Port 0 picks a free one. Loopback admits only you and root. Any other needs --allow or client certificates.")
  @Nullable String listen;

  @Option(names = "--socket", paramLabel = "PATH", description = "A Unix socket, in place of TCP.")
  @Nullable Path socket;

  @Option(
      names = "--attach",
      description =
          "Give the volume to this machine's kernel, as /dev/weft/NAME. It needs root. Other clients then need --listen or --socket.")
  boolean attach;

  @Option(
      names = "--on-event",
      paramLabel = "PROGRAM",
      description =
          "Run this, with no shell and no arguments, when something happens. It gets WEFT_EVENT, WEFT_ARRAY, WEFT_MEMBER and WEFT_MESSAGE.")
  @Nullable String onEvent;

  @Option(
      names = "--mail",
      paramLabel = "ADDRESS",
      description = "Mail trouble there through sendmail, and again each day while it lasts.")
  @Nullable String mail;

  @Option(
      names = "--allow",
      paramLabel = "CIDR",
      split = ",",
      description =
          "Take clients only from this network, such as 192.168.1.0/24. With 127.0.0.1, every user of this machine. May be repeated.")
  List<String> allow = new ArrayList<>();

  @Option(
      names = "--tls-certificates",
      paramLabel = "DIR",
      description =
          "Require TLS, with server-cert.pem and server-key.pem from DIR. If it has a ca-cert.pem, clients need certificates too.")
  @Nullable Path certificates;

  @Option(
      names = "--cache",
      paramLabel = "SIZE",
      description = "Memory for the cache, at least 4M (default 256M).")
  @Nullable String cache;

  @Option(names = "--read-only", description = "Change no byte of any member.")
  boolean readOnly;

  @Option(
      names = "--run",
      description = "Start even if a named member cannot be opened, or holds something else.")
  boolean run;

  @Option(
      names = "--force",
      description =
          "Accept stale members, or a dirty and degraded array with no log. Data may be wrong.")
  boolean force;

  @Option(
      names = "--discard-log",
      description =
          "Start without the part of the log that cannot be replayed. Flushed writes may be lost.")
  boolean discardLog;

  @Option(
      names = "--protect",
      paramLabel = "MODE",
      description =
          "full (the default), or standard: streams are faster, but a crash with a lost member can spoil rows that were being replaced whole.")
  @Nullable String protect;

  @Option(
      names = "--member-timeout",
      paramLabel = "SECONDS",
      description =
          "Fail a member that does not answer for this long, if the others can stand in for it (default 20).")
  @Nullable String memberTimeout;

  @Option(
      names = "--metrics",
      paramLabel = "HOST:PORT",
      description = "Serve Prometheus metrics there.")
  @Nullable String metrics;

  @Option(
      names = "--max-stride",
      paramLabel = "READ,WRITE",
      description =
          "Override the calibration, in 4 KiB blocks. 1,1 turns the transform off, and 'paper' runs it as published.")
  @Nullable String maxStride;

  @Option(
      names = "--marks",
      paramLabel = "LOW,HIGH",
      description = "Destage from HIGH percent of the cache dirty down to LOW (default 85,95).")
  @Nullable String marks;

  @Option(
      names = "--destage-order",
      paramLabel = "ORDER",
      description = "sweep (the default), or lrw: the least recently written stripe first.")
  String destageOrder = "sweep";

  @Option(
      names = "--prefetch",
      paramLabel = "MODE",
      description = "auto (the default), msp+saseqp, msp, saseqp, seqp or off.")
  String prefetch = "auto";

  @Option(
      names = "--stage",
      paramLabel = "FILE",
      description =
          "A disposable file on a fast device, for hinted blocks. It is made if it does not exist.")
  @Nullable Path stage;

  /** Throws {@link IllegalArgumentException} for wrong usage. */
  Serving serving() throws IOException {
    OpenOptions open = openOptions();
    boolean kernelOnly =
        attach && listen == null && socket == null && allow.isEmpty() && certificates == null;
    return new Serving(
        kernelOnly ? null : serverOptions(),
        open,
        metricsOptions(),
        stage,
        run,
        attach,
        new Alerts.Recipients(onEvent, mail));
  }

  private MetricsServer.@Nullable Options metricsOptions() {
    if (metrics == null) {
      return null;
    }
    if (!metrics.matches("(.*:)?\\d+")) {
      throw new IllegalArgumentException("--metrics needs a port, as in 127.0.0.1:9809.");
    }
    InetSocketAddress address = Values.address("--metrics", metrics);
    if (!address.getAddress().isLoopbackAddress() && allow.isEmpty()) {
      throw new IllegalArgumentException(
          "--metrics: %s is not a loopback address. Say who may come in, with --allow CIDR."
              .formatted(metrics));
    }
    return new MetricsServer.Options(address, networks());
  }

  private ServerOptions serverOptions() throws IOException {
    if (socket != null && listen != null) {
      throw new IllegalArgumentException("Give --listen or --socket, not both.");
    }
    ServerOptions options =
        socket == null
            ? ServerOptions.tcp(Values.address("--listen", listen == null ? "127.0.0.1" : listen))
            : ServerOptions.unix(socket);
    options = options.allow(networks());
    if (certificates != null) {
      options = options.tls(Tls.server(certificates));
    }
    if (options.unguarded()) {
      throw new IllegalArgumentException(
          ("--listen: %s is not a loopback address, and whoever reached it could read and write the"
                  + " volume. Say who may come in, with --allow CIDR or with --tls-certificates and a"
                  + " ca-cert.pem.")
              .formatted(listen));
    }
    return options;
  }

  private List<Network> networks() {
    return allow.stream().map(text -> Values.parsed("--allow", text, Network::parse)).toList();
  }

  private OpenOptions openOptions() {
    OpenOptions options =
        new OpenOptions()
            .readOnly(readOnly)
            .force(force)
            .discardLog(discardLog)
            .destageOrder(Values.choice("--destage-order", destageOrder, DestageOrder.values()))
            .prefetch(Values.choice("--prefetch", prefetch, PrefetchMode.values()));
    if (protect != null) {
      options.protection(Values.choice("--protect", protect, Protection.values()));
    }
    if (cache != null) {
      options.cacheBytes(Values.parsed("--cache", cache, Sizes::parse));
    }
    if (memberTimeout != null) {
      options.memberTimeout(Values.seconds("--member-timeout", memberTimeout));
    }
    if (marks != null) {
      Values.Pair percent = Values.pair("--marks", marks, "85,95");
      options.marks(percent.first(), percent.second());
    }
    if ("paper".equals(maxStride)) {
      options.paperStrides();
    } else if (maxStride != null) {
      Values.Pair blocks = Values.pair("--max-stride", maxStride, "64,64");
      options.maxStride(blocks.first(), blocks.second());
    }
    return options;
  }
}
