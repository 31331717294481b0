package weft.tools.cli;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.raid.model.OpenOptions;
import weft.raid.model.StreamPlan;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.session.ArrayArgument;
import weft.tools.text.Json;
import weft.tools.text.Sizes;
import weft.tools.text.Table;
import weft.tools.text.Text;

@Command(
    name = "plan",
    description = {
      "Work out how many streams of one bit rate an array carries.",
      "With an ARRAY, its members and calibration stand in for the defaults. It never writes."
    },
    footer = {
      "  weft plan --disks 16 --block 512K --disk-cache 64M",
      "  weft plan --stream-rate 25Mbit tank"
    })
final class PlanCommand extends ArrayCommand {
  /**
   * The defaults of the options. Its rates of stream and link, and its block, are always replaced.
   */
  private static final StreamPlan.Figures ONE_DISK =
      new StreamPlan.Figures(1, 30.8e6, 8.5e-3, 4.17e-3, 1e6, 1, 64 << 20, 1);

  @Option(names = "--json", description = "Print JSON, for scripts.")
  boolean json;

  @Option(names = "--disks", paramLabel = "N", description = "How many disks (default 1).")
  @Nullable Integer disks;

  @Option(
      names = "--disk-rate",
      paramLabel = "RATE",
      description = "A disk's transfer rate (default 30.8MB).")
  @Nullable String diskRate;

  @Option(names = "--seek-ms", paramLabel = "MS", description = "The average seek (default 8.5).")
  @Nullable Double seekMillis;

  @Option(
      names = "--rotation-ms",
      paramLabel = "MS",
      description = "The average wait for the platter (default 4.17).")
  @Nullable Double rotationMillis;

  @Option(
      names = "--stream-rate",
      paramLabel = "RATE",
      description = "One stream's rate (default 4Mbit).")
  String streamRate = "4Mbit";

  @Option(
      names = "--block",
      paramLabel = "SIZE",
      description = "What a stream reads at a time (default 512K).")
  String block = "512K";

  @Option(
      names = "--disk-cache",
      paramLabel = "SIZE",
      description = "Memory for each disk's prefetch (default 64M).")
  @Nullable String diskCache;

  @Option(
      names = "--link-rate",
      paramLabel = "RATE",
      description = "The link that all disks share (default 400MB).")
  String linkRate = "400MB";

  @Parameters(arity = "0..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    StatusReport status = array.isEmpty() ? null : ArrayArgument.status(context, array);
    StreamPlan.Figures figures = valid(() -> figures(status == null ? ONE_DISK : measured(status)));
    StreamPlan plan =
        valid(
            () ->
                status == null
                    ? StreamPlan.of(figures)
                    : StreamPlan.striped(figures, chunkBytes(status, figures)));
    long piece =
        status == null
            ? figures.blockBytes()
            : Math.min(figures.blockBytes(), chunkBytes(status, figures));
    JsonNode report = Json.object(plan).put("depth_bytes", plan.depthBlocks() * piece);
    context.print(json ? Json.pretty(report) + "\n" : text(plan, figures, piece));
    return 0;
  }

  private StreamPlan.Figures figures(StreamPlan.Figures base) {
    return new StreamPlan.Figures(
        disks == null ? base.disks() : disks,
        diskRate == null
            ? base.diskRate()
            : Values.parsed("--disk-rate", diskRate, Sizes::parseRate),
        seekMillis == null ? base.seekSeconds() : seekMillis / 1000,
        rotationMillis == null ? base.rotationSeconds() : rotationMillis / 1000,
        Values.parsed("--stream-rate", streamRate, Sizes::parseRate),
        Values.parsed("--block", block, Sizes::parse),
        diskCache == null
            ? base.diskCacheBytes()
            : Values.parsed("--disk-cache", diskCache, Sizes::parse),
        Values.parsed("--link-rate", linkRate, Sizes::parseRate));
  }

  /** The figures of an array's disks and cache. The options give the rest. */
  private static StreamPlan.Figures measured(StatusReport status) throws IOException {
    if (status.calibration() == null) {
      throw new IOException(
          "The array has no calibration. Run weft calibrate, or give the figures without an array.");
    }
    int slots = status.slots();
    long cache =
        status.activity() == null ? new OpenOptions().cacheBytes() : status.activity().cacheBytes();
    return StreamPlan.Figures.of(
        status.calibration().profile(), slots, status.sizeBytes() / slots, cache);
  }

  private static String text(StreamPlan plan, StreamPlan.Figures figures, long piece) {
    String limit = Text.word(plan.limit());
    String split = " (%d immediate, %d prefetched)".formatted(plan.immediate(), plan.prefetched());
    String cache = Sizes.format(figures.diskCacheBytes());
    String blocks = plan.batchBlocks() + " blocks of " + Sizes.format(piece);
    return "%d streams on %d disks. The limit is the %s.\n"
            .formatted(plan.streams(), figures.disks(), limit)
        + new Table()
            .row("With prefetch", plan.streamsPerDisk() + " a disk" + split)
            .row("Without", plan.streamsPerDiskWithoutPrefetch() + " a disk")
            .row("Depth", Sizes.format(plan.depthBlocks() * piece) + " after each seek")
            .row("Memory", Sizes.format(plan.memoryBytes()) + " a disk, of " + cache)
            .row("Batch", blocks + " in each turn on the link");
  }

  /** A mirror reads each block from one member. */
  private static int chunkBytes(StatusReport status, StreamPlan.Figures figures) {
    return status.chunkBytes() == 0
        ? (int) Math.min(Integer.MAX_VALUE, figures.blockBytes())
        : status.chunkBytes();
  }
}
