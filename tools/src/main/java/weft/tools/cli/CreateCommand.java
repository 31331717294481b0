package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.linux.Posix;
import weft.raid.model.CreateOptions;
import weft.tools.console.Context;
import weft.tools.members.Creation;
import weft.tools.members.Location;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

@Command(
    name = "create",
    description = "Make a new array, and measure its members.",
    footer = {
      "  sudo weft create --level 5 --name tank /dev/sdb /dev/sdc /dev/sdd",
      "  sudo weft create --level 1 --name tank /dev/sdb /dev/sdc",
      "  weft create --level 5 --size 10G a.img b.img c.img",
      "  weft create --level 0 --chunk 512K --name scratch /dev/sdb /dev/sdc",
      "  weft create --level 5 /dev/sdb /dev/sdc missing"
    })
final class CreateCommand extends Subcommand {
  @Option(
      names = {"--level", "-l"},
      required = true,
      paramLabel = "0|1|5|6",
      description =
          "RAID-0 has no redundancy. RAID-1 mirrors two or three members. RAID-5 survives the loss of one member, and RAID-6 of two.")
  String level = "";

  @Option(
      names = {"--chunk", "-c"},
      paramLabel = "SIZE",
      description =
          "A member's share of a stripe: a power of two from 4K to 4M (default 128K). A mirror has none.")
  String chunk = "128K";

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      description = "The length of each file that does not exist yet. It is made sparse.")
  @Nullable String size;

  @Option(
      names = {"--name", "-N"},
      paramLabel = "NAME",
      description = "The array's name (default weft).")
  String name = "weft";

  @Option(
      names = "--uuid",
      paramLabel = "UUID",
      description =
          "The array's UUID, for an image (default a random one). Never give two arrays the same.")
  @Nullable String uuid;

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

  @Option(
      names = {"--raid-devices", "-n"},
      paramLabel = "COUNT",
      description = "How many members there are, as a check on the list.")
  @Nullable Integer count;

  @Option(
      names = {"--verbose", "-v"},
      description = "Also chart what was measured.")
  boolean verbose;

  @Option(
      names = "--journal",
      paramLabel = "DEVICE",
      description = "A journal on flash, of 64M to 1T, for RAID-1, 5 or 6. Give it twice for two.")
  List<Location> journals = new ArrayList<>();

  @Mixin OverwriteFlags overwrite = new OverwriteFlags();

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description =
          "Files, block devices or NBD URIs in slot order, with 'missing' for an empty slot.")
  List<Location> slots = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    String doubt =
        looksLikeAName(slots.get(0))
            ? "'%s' is taken for a member. If it is meant as the array's name, leave it out and use --name."
                .formatted(slots.get(0))
            : "";
    require(
        count == null || count == slots.size(),
        "-n says %d members, but %d are named. %s".formatted(count, slots.size(), doubt).strip());
    if (!doubt.isEmpty()) {
      context.say(doubt);
    }
    Creation creation = valid(this::creation);
    creation.run(context, verbose);
    boolean unique =
        context.known().all().stream().filter(entry -> entry.name().equals(name)).count() <= 1;
    String members = Text.quoteAll(creation.paths());
    boolean byName =
        unique && Posix.uid() == 0 && Location.of(name).isName() && !name.startsWith("-");
    String enable =
        "sudo weft enable --mkfs ext4 --mount %s %s"
            .formatted(Text.quote("/srv/" + name), byName ? Text.quote(name) : members);
    context.print("Mount it, now and at every boot:\n  " + Text.escape(enable) + "\n");
    context.print("Or serve it by hand:\n  weft serve " + Text.escape(members) + "\n");
    return 0;
  }

  private Creation creation() {
    int chunkBytes =
        (int) Math.min(Integer.MAX_VALUE, Values.parsed("--chunk", chunk, Sizes::parseChunk));

    return new Creation(
        new CreateOptions(
            Values.level(level),
            chunkBytes,
            name,
            assumeClean,
            Values.layout(layout),
            uuid == null ? null : Values.uuid(uuid),
            Values.sourceDate(System.getenv("SOURCE_DATE_EPOCH"))),
        slots,
        journals,
        size == null ? null : Values.parsed("--size", size, Sizes::parse),
        overwrite.backupParent());
  }

  /**
   * Whether the first word is meant as mdadm's /dev/md0, or as zpool's name, and not as a member.
   */
  private boolean looksLikeAName(Location first) {
    Predicate<Location> bare =
        word ->
            word.toString().matches("[^/.]+")
                && word.vacancy().isPresent()
                && !word.equals(Creation.MISSING);
    return first.toString().matches("/dev/md[/\\d].*")
        ? first.vacancy().isPresent()
        : bare.test(first)
            && slots.stream()
                .skip(1)
                .anyMatch(word -> !bare.test(word) && !word.equals(Creation.MISSING));
  }
}
