package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.raid.model.CreateOptions;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

@Command(
    name = "create",
    description = "Make a new array, and measure its members.",
    footer = {
      "  weft create --level 5 --size 10G a.img b.img c.img",
      "  weft create --level 0 --chunk 512K --name scratch /dev/sdb /dev/sdc",
      "  weft create --level 5 /dev/sdb /dev/sdc missing"
    })
final class CreateCommand extends Subcommand {
  @Option(
      names = "--level",
      required = true,
      paramLabel = "0|5|6",
      description =
          "RAID-0 has no redundancy. RAID-5 survives the loss of one member, and RAID-6 of two.")
  String level = "";

  @Option(
      names = "--chunk",
      paramLabel = "SIZE",
      description = "A member's share of a stripe: a power of two from 4K to 4M (default 128K).")
  String chunk = "128K";

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      description = "The length of each file that does not exist yet. It is made sparse.")
  @Nullable String size;

  @Option(names = "--name", paramLabel = "NAME", description = "The array's name (default weft).")
  String name = "weft";

  @Option(
      names = "--layout",
      paramLabel = "LAYOUT",
      description =
          "For RAID-5: left-symmetric (the default), left-asymmetric, right-symmetric or right-asymmetric; or ls, la, rs, ra.")
  String layout = "left-symmetric";

  @Option(
      names = "--assume-clean",
      description =
          "Skip the first sync. Safe only if the members hold nothing but zeros: otherwise a member that fails or lags reads wrongly.")
  boolean assumeClean;

  @Mixin OverwriteFlags overwrite = new OverwriteFlags();

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description =
          "Files, block devices or NBD URIs in slot order, with 'missing' for an empty slot.")
  List<Location> slots = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    Creation creation = valid(this::creation);
    creation.run(context);
    context.print(
        "Serve it with: weft serve " + Text.escape(Text.quoteAll(creation.paths())) + "\n");
    return 0;
  }

  private Creation creation() {
    int chunkBytes =
        (int) Math.min(Integer.MAX_VALUE, Values.parsed("--chunk", chunk, Sizes::parseChunk));

    return new Creation(
        new CreateOptions(
            Values.level(level), chunkBytes, name, assumeClean, Values.layout(layout)),
        slots,
        size == null ? null : Values.parsed("--size", size, Sizes::parse),
        overwrite.backupParent());
  }
}
