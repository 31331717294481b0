package weft.tools.cli;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.linux.FileMap;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;
import weft.raid.RaidArray;
import weft.tools.console.Context;
import weft.tools.text.RangeList;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

@Command(
    name = "hint",
    description = {
      "Tell a server what will be read, in order, so that it can fetch ahead.",
      "It returns at once. Hints expire once a minute passes in which none is read."
    },
    footer = {
      "  weft hint --ranges list.txt nbd://127.0.0.1",
      "  weft hint --file /mnt/a.db --file /mnt/b.db nbd://127.0.0.1"
    })
final class HintCommand extends Subcommand {
  private static final int IN_FLIGHT = 1024;

  @Option(
      names = "--ranges",
      paramLabel = "LIST",
      description =
          "A file of 'offset length' lines, in bytes or as sizes such as 64K; - is standard input.")
  @Nullable String list;

  @Option(
      names = "--file",
      paramLabel = "FILE",
      description = "A file on the mounted volume. May be repeated.")
  List<Path> files = new ArrayList<>();

  @Parameters(paramLabel = "URI", description = "The server, such as nbd://127.0.0.1:10809.")
  String uri = "";

  /** A range, and where it was named. */
  private record Hint(Supplier<String> origin, long offsetBytes, long lengthBytes) {}

  @Override
  int run(Context context) throws IOException {
    NbdUri server = valid(this::server);
    try (NbdClient client = new NbdClient(0, context::say)) {
      List<Hint> hints = gather(context);
      try (BlockDevice volume = client.open(server, false)) {
        check(hints, volume);
        send(hints, volume);
      }
      String count = hints.size() + (hints.size() == 1 ? " range" : " ranges");
      long bytes = hints.stream().mapToLong(Hint::lengthBytes).sum();
      context.print("Hinted " + count + ", " + Sizes.format(bytes) + " in all.\n");
      if (hints.size() > RaidArray.MAX_HINTS) {
        context.say(
            "weft keeps only "
                + RaidArray.MAX_HINTS
                + " at a time. Send the rest when those have been read.");
      }
    }
    return 0;
  }

  private NbdUri server() {
    if (list == null && files.isEmpty()) {
      throw new IllegalArgumentException("Say what will be read, with --ranges or --file.");
    }
    return NbdUri.parse(uri);
  }

  private List<Hint> gather(Context context) throws IOException {
    List<Hint> hints = new ArrayList<>();
    try {
      if (list != null) {
        String name = list.equals("-") ? "Standard input" : list;
        try (InputStream in = list.equals("-") ? System.in : new FileInputStream(list)) {
          for (RangeList.Line line : RangeList.read(name, in)) {
            Supplier<String> origin = () -> name + ", line " + line.number();
            hints.add(new Hint(origin, line.offsetBytes(), line.lengthBytes()));
          }
        }
      }
      for (Path file : files) {
        for (FileMap.Range range : FileMap.of(file)) {
          hints.add(new Hint(file::toString, range.offsetBytes(), range.lengthBytes()));
        }
        if (!FileMap.deviceOf(file).startsWith("nbd")) {
          context.say(
              file
                  + " does not lie directly on an NBD device, so its hints may name the wrong blocks.");
        }
      }
    } catch (IOException unreadable) {
      throw new IOException(Text.reason(unreadable) + " No hint was sent.", unreadable);
    }
    hints.removeIf(hint -> hint.lengthBytes == 0);
    return hints;
  }

  private static void check(List<Hint> hints, BlockDevice volume) throws IOException {
    if (!volume.takesHints()) {
      throw new IOException(volume.name() + " takes no hints: it lacks NBD's CACHE command.");
    }
    for (Hint hint : hints) {
      if (hint.lengthBytes > volume.sizeBytes() - hint.offsetBytes) {
        throw new IOException(
            "%s: it reaches beyond the volume's %d bytes. No hint was sent."
                .formatted(hint.origin.get(), volume.sizeBytes()));
      }
    }
  }

  private static void send(List<Hint> hints, BlockDevice volume) throws IOException {
    ArrayDeque<CompletableFuture<Void>> sent = new ArrayDeque<>();
    int sector = volume.sectorBytes();
    for (Hint hint : hints) {
      long first = hint.offsetBytes & -sector;
      sent.add(
          volume.hint(
              first, ((hint.offsetBytes + hint.lengthBytes + sector - 1) & -sector) - first));
      if (sent.size() == IN_FLIGHT) {
        Futures.join(sent.remove());
      }
    }
    Futures.join(Futures.all(sent));
  }
}
