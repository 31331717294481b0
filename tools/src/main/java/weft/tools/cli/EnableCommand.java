package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.tools.console.Context;
import weft.tools.enable.EnableChecks;
import weft.tools.enable.EnablePlanner;
import weft.tools.enable.Enabling;
import weft.tools.host.FileSystem;
import weft.tools.host.Programs;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;
import weft.tools.session.ArrayArgument;

@Command(
    name = "enable",
    description = {
      "Serve an array now and at every boot, as /dev/weft/NAME, and scrub it each month.",
      "It sets up a systemd service, and keeps mdadm off the members. Run it again to add or change options."
    },
    footer = {
      "  sudo weft enable --mkfs ext4 --mount /srv/tank tank",
      "  sudo weft enable --mail root --cache 2G tank",
      "  sudo weft enable --mount /srv/old /dev/sd[b-e]1"
    })
final class EnableCommand extends ArrayCommand {
  private static final Set<String> PATH_OPTIONS =
      Set.of("--socket", "--tls-certificates", "--stage");

  @Option(
      names = "--mkfs",
      paramLabel = "ext4|xfs",
      description =
          "Make this file system, fitted to the stripes. It is refused unless the volume is blank.")
  @Nullable String mkfs;

  @Option(
      names = "--mount",
      paramLabel = "DIR",
      description = "Mount the volume there. The folder is made if need be.")
  @Nullable Path mount;

  @Mixin ServeFlags flags = new ServeFlags();
  @Mixin SearchFlags search = new SearchFlags();

  @Parameters(arity = "0..*", paramLabel = "ARRAY", description = ArrayArgument.HELP)
  List<Location> array = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    require(
        chosen != null || !array.isEmpty(),
        "Name the ARRAY, or its members. To list the arrays, run: weft scan");
    require(
        !flags.force && !flags.discardLog,
        "--force and --discard-log are for one start, and not for every boot. Use them with weft serve first.");
    require(mkfs == null || !flags.readOnly, "Give --mkfs or --read-only, not both.");
    Path folder = mount == null ? null : mount.toAbsolutePath().normalize();
    require(
        folder == null || folder.toString().matches("[^\\p{C}\\\\]*[^\\p{C}\\\\\\s]"),
        "--mount: systemd cannot name a folder with control characters, a backslash or a space at its end.");
    FileSystem type =
        mkfs == null
            ? null
            : valid(() -> Values.choice("--mkfs", requireNonNull(mkfs), FileSystem.values()));
    valid(flags::serving).recipients().check();
    List<Location> words =
        array.isEmpty() ? List.of(valid(() -> Location.of(requireNonNull(chosen)))) : array;
    MemberSearch finder = valid(() -> search.search(context, words.get(0).toString(), false));
    if (search.wait == null) {
      finder.waiting(Duration.ZERO, false); // The default wait is for boots.
    }
    Path launcher = EnableChecks.host("enable");
    new Enabling(context, launcher)
        .run(new EnablePlanner(context, serveOptions(), folder, type).plan(words, finder));
    return 0;
  }

  /** With absolute paths, since the service runs in another folder. */
  private Map<String, List<String>> serveOptions() {
    Map<String, List<String>> options = givenOptions();
    options.keySet().removeAll(Set.of("--mkfs", "--mount", "--array", "--attach"));
    options.replaceAll(
        (option, values) -> values.stream().map(value -> absolute(option, value)).toList());
    return options;
  }

  private static String absolute(String option, String value) {
    return switch (option) {
      case "--on-event" -> Programs.find(value).orElseThrow().toString();
      case "--scan" -> Location.of(value).absolute().toString();
      default -> PATH_OPTIONS.contains(option) ? Path.of(value).toAbsolutePath().toString() : value;
    };
  }
}
