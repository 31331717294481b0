package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.MemberReport;
import weft.raid.model.WipedMember;
import weft.tools.console.Context;
import weft.tools.guard.Signatures;
import weft.tools.members.EarlierArray;
import weft.tools.members.Findings;
import weft.tools.members.ImageMaps;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Restoring;
import weft.tools.report.ExamineReport;
import weft.tools.text.Json;
import weft.tools.text.Text;

@Command(
    name = "examine",
    description = {
      "Show what each member says of itself, how each array stands, and what to run next.",
      "It never writes. The exit status is 1 if any has no superblock that can be read."
    },
    footer = {"  weft examine /dev/sdb", "  weft examine --json *.img"})
final class ExamineCommand extends Subcommand {
  @Option(names = "--json", description = "Print a JSON list, for scripts.")
  boolean json;

  @Mixin MapFlags mapFlags = new MapFlags();

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description = "Files, block devices or NBD URIs.")
  List<Location> members = new ArrayList<>();

  /** A member's entry in the JSON list, when it has no superblock that can be read. */
  record Unreadable(String path, String error) {}

  private record Opened(Location path, List<BlockDevice> devices, @Nullable IOException failure) {}

  @Override
  int run(Context context) throws IOException {
    List<Object> entries = new ArrayList<>();
    ImageMaps maps = valid(() -> ImageMaps.read(mapFlags.words, members));
    try (OpenMembers disks = new OpenMembers(context, Access.INSPECT)) {
      Loop loop = disks.loop();
      disks.useMaps(maps);
      Findings findings = new Findings(loop);
      // All are opened first: an enlarged member's superblock is sought at the others' sizes.
      List<Opened> all = new ArrayList<>();
      for (Location path : maps.without(members)) {
        try {
          BlockDevice named = disks.add(path);
          boolean whole = !(path instanceof Location.Part);
          all.add(new Opened(path, whole ? Raid.members(loop, named) : List.of(named), null));
        } catch (IOException failure) {
          all.add(new Opened(path, List.of(), failure));
        }
      }
      List<BlockDevice> others = all.stream().flatMap(one -> one.devices.stream()).toList();
      for (Opened one : all) {
        if (one.failure != null) {
          entries.add(unreadable(context, one.path.toString(), one.failure));
        }
        for (BlockDevice device : one.devices) {
          try {
            BlockDevice mended = Rescue.member(loop, device, true, others);
            Restoring.enlarged(device, mended).ifPresent(context::say);
            MemberReport report = examine(loop, one.path, device, mended, findings);
            context.print(json ? "" : (entries.isEmpty() ? "" : "\n") + ExamineReport.text(report));
            entries.add(ExamineReport.json(report));
          } catch (IOException failure) {
            entries.add(unreadable(context, device.name(), failure));
          }
        }
      }
      context.print(json ? Json.pretty(entries) + "\n" : findings.story(context, maps));
      for (String line : EarlierArray.story(disks)) {
        if (json) {
          context.say(line);
        } else {
          context.print(Text.escape(line) + "\n");
        }
      }
    }
    return entries.stream().anyMatch(Unreadable.class::isInstance) ? 1 : 0;
  }

  private static Unreadable unreadable(Context context, String name, IOException failure) {
    context.say(Text.reason(failure));
    return new Unreadable(name, Text.reason(failure));
  }

  /** Adds the device to the findings, even if only the copy of its superblock is left. */
  private static MemberReport examine(
      Loop loop, Location disk, BlockDevice device, BlockDevice mended, Findings findings)
      throws IOException {
    WipedMember wiped = Rescue.wiped(loop, device).orElse(null);
    if (wiped != null) {
      if (wiped.copy() != null) {
        findings.add(disk, mended, wiped.copy(), true);
      }
      throw new IOException(Restoring.describe(device, wiped));
    }
    Optional<MemberReport> report = Raid.examine(loop, mended);
    if (report.isPresent()) {
      findings.add(disk, mended, report.get(), false);
      return report.get();
    }

    throw new IOException(
        "%s is no member of an array: it holds %s."
            .formatted(device.name(), Signatures.describeAll(device)));
  }
}
