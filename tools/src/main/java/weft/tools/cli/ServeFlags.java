package weft.tools.cli;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.nbd.ServerOptions;
import weft.raid.model.DestageOrder;
import weft.raid.model.OpenOptions;
import weft.raid.model.PrefetchMode;
import weft.tools.text.Sizes;

/** The options of {@code serve}, which {@code demo} takes too. */
final class ServeFlags {
  @Option(
      names = "--listen",
      paramLabel = "HOST:PORT",
      description = "A loopback address (default 127.0.0.1:10809). Port 0 picks a free one.")
  @Nullable String listen;

  @Option(names = "--socket", paramLabel = "PATH", description = "A Unix socket, in place of TCP.")
  @Nullable Path socket;

  @Option(
      names = "--cache",
      paramLabel = "SIZE",
      description = "Memory for the cache, at least 4M (default 256M).")
  @Nullable String cache;

  @Option(names = "--read-only", description = "Change no byte of any member.")
  boolean readOnly;

  @Option(names = "--run", description = "Start even if a named member cannot be opened.")
  boolean run;

  @Option(
      names = "--force",
      description = "Accept stale members, or a dirty and degraded array. Data may be wrong.")
  boolean force;

  @Option(
      names = "--max-stride",
      paramLabel = "READ,WRITE",
      description = "Override the calibration, in 4 KiB blocks. 1,1 turns the transform off.")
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

  /** Throws {@link IllegalArgumentException} for wrong usage. */
  Serving serving() {
    return new Serving(serverOptions(), openOptions(), run);
  }

  private ServerOptions serverOptions() {
    if (socket == null) {
      return ServerOptions.tcp(Values.loopback("--listen", listen == null ? "127.0.0.1" : listen));
    }
    if (listen != null) {
      throw new IllegalArgumentException("Give --listen or --socket, not both.");
    }
    return ServerOptions.unix(socket);
  }

  private OpenOptions openOptions() {
    OpenOptions options =
        new OpenOptions()
            .readOnly(readOnly)
            .force(force)
            .destageOrder(Values.choice("--destage-order", destageOrder, DestageOrder.values()))
            .prefetch(Values.choice("--prefetch", prefetch, PrefetchMode.values()));
    if (cache != null) {
      options.cacheBytes(Values.size("--cache", cache, Sizes::parse));
    }
    if (marks != null) {
      Values.Pair percent = Values.pair("--marks", marks, "85,95");
      options.marks(percent.first(), percent.second());
    }
    if (maxStride != null) {
      Values.Pair blocks = Values.pair("--max-stride", maxStride, "64,64");
      options.maxStride(blocks.first(), blocks.second());
    }
    return options;
  }
}
