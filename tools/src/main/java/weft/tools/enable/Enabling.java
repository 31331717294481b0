package weft.tools.enable;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import weft.disk.linux.Posix;
import weft.tools.attach.Attachment;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.control.KnownArrays;
import weft.tools.guard.Contents;
import weft.tools.host.FileSystem;
import weft.tools.host.Mount;
import weft.tools.host.Programs;
import weft.tools.host.Systemd;
import weft.tools.host.TextFiles;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.service.Initramfs;
import weft.tools.service.MdadmConf;
import weft.tools.service.Settings;
import weft.tools.service.Units;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

/**
 * Sets an array up as a service. Each step skips what is already in place, and says what it
 * changed.
 */
public final class Enabling {
  private static final Duration MKFS_LIMIT = Duration.ofHours(6);

  private final Context context;
  private final Path launcher;
  private boolean changed;

  public Enabling(Context context, Path launcher) {
    this.context = context;
    this.launcher = launcher;
  }

  public void run(EnablePlanner.Plan plan) throws IOException {
    StatusReport array = plan.array();
    Settings settings = plan.settings();
    Optional<Settings> before = plan.before();
    Optional<ControlClient> server = plan.server();
    Units units = new Units(settings);
    boolean running = server.isPresent();
    if (running
        && array.server() != null
        && !array.server().readOnly()
        && settings.options().containsKey("--read-only")) {
      // A writable mount cannot be handed to a read-only server. This stop refuses if one is busy.
      new Target.Remote(server.get()).tell(Session.STOP, new Session.Stop(false));
      Systemd.stopIfLoaded(units.service());
      running = false;
    }
    if (plan.movesMount()) {
      removeMount(before.get());
    }
    List<String> paths = plan.members().stream().map(Location::toString).toList();
    context
        .known()
        .remember(
            KnownArrays.Entry.of(array.uuid(), array.name(), settings.instance(), paths), false);
    boolean newOptions =
        save(settings)
            && before.map(Settings::options).filter(settings.options()::equals).isEmpty();
    keepMdadmOff(array);
    boolean newUnits =
        report("Wrote", units.writeService(launcher, needs(plan.members(), settings)));
    try {
      start(settings, running && (newOptions || newUnits));
    } catch (IOException failure) {
      if (before.isPresent() && newOptions) {
        goBack(before.get(), settings);
      }
      throw failure;
    }
    if (plan.mkfs() != null) {
      settings = makeFileSystem(settings, plan.mkfs(), array);
    }
    if (settings.mount() != null) {
      mount(settings, plan.xfs());
    }
    enableUnits(settings, array);
    Initramfs.updateIfStale(this::report, context::say);
    summarise(settings);
  }

  private boolean save(Settings settings) throws IOException {
    Path file = Settings.file(settings.instance());
    return report("Wrote", TextFiles.writeJson(file, settings) ? List.of(file) : List.of());
  }

  private void keepMdadmOff(StatusReport array) throws IOException {
    Optional<MdadmConf> conf = MdadmConf.ofThisHost(array.uuid());
    List<Path> files = conf.isPresent() ? conf.get().ignore(array.name()) : List.of();
    if (report("Told mdadm to leave the members alone, in", files)) {
      Initramfs.markStale();
    }
  }

  /**
   * The units that must be up before the members can be reached, and stay up until they are closed.
   */
  private static Set<String> needs(List<Location> members, Settings settings) throws IOException {
    Set<String> units = new TreeSet<>();
    if (Stream.of("--listen", "--metrics")
        .flatMap(option -> settings.options().getOrDefault(option, List.of()).stream())
        .anyMatch(
            address -> !address.matches("\\d+|(127\\.|localhost|0\\.0\\.0\\.0|\\[::1?]).*"))) {
      units.add("network-online.target"); // The address may come from DHCP.
    }
    for (Location member : members) {
      if (member.disk() instanceof Location.Local local) {
        Mount.holding(Path.of(local.path().toFile().getCanonicalPath()))
            .map(Mount::point)
            .filter(point -> point.getNameCount() > 0 && !point.startsWith("/dev"))
            .ifPresent(point -> units.add(Systemd.mountUnit(point)));
      } else {
        units.add("network-online.target");
      }
    }
    return units;
  }

  private void start(Settings settings, boolean again) throws IOException {
    String service = new Units(settings).service();
    Systemd.control("daemon-reload");
    if (again || !Systemd.is("active", service)) {
      try {
        Systemd.control(again ? "restart" : "start", service);
      } catch (IOException failure) {
        throw new IOException(
            "The service did not start: %s Mend that and run this again, or undo it with: sudo weft disable %s"
                .formatted(Systemd.lastError(service), Text.quote(settings.name())),
            failure);
      }
      report((again ? "Restarted " : "Started ") + service + ".");
    }
  }

  /** Options with which the server cannot start must not spoil every later boot. */
  private void goBack(Settings before, Settings failed) throws IOException {
    TextFiles.writeJson(
        Settings.file(failed.instance()),
        new Settings(
            failed.uuid(), failed.name(), before.options(), failed.mount(), failed.mkfs()));
    report("Went back to the earlier options.");
    start(before, false);
  }

  private Settings makeFileSystem(Settings settings, FileSystem type, StatusReport array)
      throws IOException {
    Path device = Attachment.link(settings.name());
    // Clients from other hosts may have come in since the first look.
    Optional<Contents> contents = Contents.of(device, true);
    if (contents.isPresent()) {
      throw new IOException(
          "The volume of %s now holds %s, so no file system was made. The array is served, but not yet enabled. Run this again without --mkfs, or undo it with: sudo weft disable %s"
              .formatted(settings.name(), contents.get(), Text.quote(settings.name())));
    }
    context.say("Making the file system.");
    List<String> command = type.command(array.chunkBytes(), array.dataSlots());
    Programs.Result result =
        Programs.run(
            MKFS_LIMIT,
            Stream.concat(command.stream(), Stream.of("-q", device.toString())).toList());
    if (result.status() != 0) {
      throw new IOException(
          "%s failed: %s The array is served, but not yet enabled. Run this again with other options, or undo it with: sudo weft disable %s"
              .formatted(
                  type.program(),
                  result.output().lines().findFirst().orElse(""),
                  Text.quote(settings.name())));
    }
    report("Made the file system, with: " + Text.quoteAll(command) + " " + Text.quote(device));
    Settings made =
        new Settings(settings.uuid(), settings.name(), settings.options(), settings.mount(), type);
    TextFiles.writeJson(Settings.file(settings.instance()), made);
    return made;
  }

  private void mount(Settings settings, boolean xfs) throws IOException {
    Units units = new Units(settings);
    String unit = units.mount().orElseThrow();
    if (report("Wrote", units.writeMount(xfs))) {
      Systemd.control("daemon-reload");
    }
    if (!Systemd.is("active", unit)) {
      try {
        Systemd.control("start", unit);
      } catch (IOException failure) {
        throw new IOException(
            "The array is served, but the mount failed: %s Mend that, and run this again."
                .formatted(Systemd.lastError(unit)),
            failure);
      }
      report("Mounted " + settings.mount() + ".");
    }
  }

  private void removeMount(Settings old) throws IOException {
    Units units = new Units(old);
    String unit = units.mount().orElseThrow();
    if (Systemd.is("active", unit)) {
      try {
        Systemd.control("stop", unit);
      } catch (IOException busy) {
        throw new IOException(
            "%s is in use, so the mount cannot move. Nothing was changed. End that use, and run this again."
                .formatted(old.mount()),
            busy);
      }
    }
    if (Systemd.is("enabled", unit)) {
      Systemd.control("disable", unit);
    }
    report("Removed", units.remove(true));
  }

  private void enableUnits(Settings settings, StatusReport array) throws IOException {
    Units units = new Units(settings);
    boolean scrubs = array.level() != 0 && !settings.options().containsKey("--read-only");
    List<String> wanted = new ArrayList<>(List.of(units.service()));
    units.mount().ifPresent(wanted::add);
    wanted.addAll(scrubs ? List.of(units.timer()) : List.of());
    List<String> fresh = new ArrayList<>();
    for (String unit : wanted) {
      if (!Systemd.is("enabled", unit)) {
        fresh.add(unit);
      }
    }
    if (!fresh.isEmpty()) {
      Systemd.control("enable", fresh.toArray(new String[0]));
      Posix.sync(Path.of("/etc/systemd/system")); // systemctl does not sync its links.
      report("Enabled " + String.join(", ", fresh) + ".");
    }
    if (scrubs) {
      Systemd.control("start", units.timer());
    }
  }

  private void summarise(Settings settings) {
    String name = Text.quote(settings.name());
    if (Files.exists(Settings.userFile(settings.instance()))) {
      context.say(
          Settings.userFile(settings.instance()) + " is read too, and its OPTIONS win over these.");
    }
    context.print(
        (changed ? "\n" : "Nothing needed changing.\n")
            + Text.escape(
                "%s is served as %s%s, now and at every boot."
                    .formatted(
                        settings.name(),
                        Attachment.link(settings.name()),
                        settings.mount() == null ? "" : " and mounted on " + settings.mount()))
            + "\n"
            + Text.escape(
                settings.options().containsKey("--mail")
                        || settings.options().containsKey("--on-event")
                    ? "To test that you are told of trouble: sudo weft notify " + name
                    : "Nobody is told when a disk dies. To get mail: sudo weft enable --mail ADDRESS "
                        + name)
            + "\n");
  }

  private boolean report(String verb, List<Path> files) {
    files.forEach(file -> report(verb + " " + file));
    return !files.isEmpty();
  }

  private void report(String change) {
    changed = true;
    context.print(Text.escape(change) + "\n");
  }
}
