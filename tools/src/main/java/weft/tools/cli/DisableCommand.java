package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.linux.Posix;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.enable.EnableChecks;
import weft.tools.host.Systemd;
import weft.tools.members.ArrayName;
import weft.tools.service.Initramfs;
import weft.tools.service.MdadmConf;
import weft.tools.service.Settings;
import weft.tools.service.Units;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

@Command(
    name = "disable",
    description = {
      "Undo weft enable: unmount and stop the array, and remove its service.",
      "No data is touched. mdadm may assemble the members again."
    },
    footer = {"  sudo weft disable tank"})
final class DisableCommand extends Subcommand {
  @Option(
      names = "--force",
      description = "Go on although the volume is in use, as with weft stop.")
  boolean force;

  @Parameters(paramLabel = "NAME", description = "The array's name or UUID.")
  String word = "";

  @Override
  int run(Context context) throws IOException {
    EnableChecks.host("disable");
    Consumer<String> report = line -> context.print(Text.escape(line) + "\n");
    List<Settings> enabled = Settings.all(context::say);
    Optional<Settings> meant =
        enabled.stream().filter(one -> ArrayName.matches(one.name(), one.uuid(), word)).findFirst();
    if (meant.isPresent()) {
      disable(context, meant.get(), report);
    } else if (Systemd.is("enabled", Systemd.service(Systemd.instance(word)))) {
      throw new IOException(
          "weft enable did not set up %s. Nothing was changed. To end its service: sudo systemctl disable --now %s"
              .formatted(word, Text.quote(Systemd.service(Systemd.instance(word)))));
    } else {
      String names = enabled.stream().map(Settings::name).collect(Collectors.joining(", "));
      report.accept(word + " is not enabled." + (names.isEmpty() ? "" : " These are: " + names));
    }
    Initramfs.updateIfStale(report, context::say);
    return 0;
  }

  /** The settings go last, so that a run that was interrupted can be repeated. */
  private void disable(Context context, Settings settings, Consumer<String> report)
      throws IOException {
    for (ControlClient server : context.servers()) {
      if (settings.instance().equals(server.identity().service())) {
        new Target.Remote(server).tell(Session.STOP, new Session.Stop(force));
        report.accept("Stopped " + settings.name() + ".");
      }
    }
    Units units = new Units(settings);
    for (String unit :
        Stream.concat(units.mount().stream(), Stream.of(units.timer(), units.service())).toList()) {
      Systemd.stopIfLoaded(unit);
      if (Systemd.is("enabled", unit)) {
        Systemd.control("disable", unit);
        report.accept("Disabled " + unit + ".");
      }
    }
    units.remove(false).forEach(file -> report.accept("Removed " + file));
    Systemd.control("daemon-reload");
    Optional<MdadmConf> conf = MdadmConf.ofThisHost(settings.uuid());
    for (Path file : conf.isPresent() ? conf.get().restore() : List.<Path>of()) {
      Initramfs.markStale();
      report.accept("Restored " + file);
    }
    Files.delete(Settings.file(settings.instance()));
    Posix.sync(Path.of("/etc"));
    report.accept("Removed " + Settings.file(settings.instance()));
  }
}
