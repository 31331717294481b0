package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.tools.attach.Attachment;
import weft.tools.attach.KernelClients;
import weft.tools.control.ControlClient;
import weft.tools.control.KnownArrays;
import weft.tools.host.Mount;
import weft.tools.host.Programs;
import weft.tools.host.Syscalls;
import weft.tools.host.Systemd;
import weft.tools.host.TextFiles;
import weft.tools.report.StatusReport;
import weft.tools.service.Initramfs;
import weft.tools.service.MdadmConf;
import weft.tools.service.Settings;
import weft.tools.service.Units;
import weft.tools.text.Text;

/**
 * Sets an array up as a service. Each step changes only what is not so yet, and says what it
 * changed.
 */
final class Enabling {
  private static final Duration MKFS_LIMIT = Duration.ofHours(6);

  private final Context context;
  private final Path launcher;
  private final Map<String, List<String>> options;
  private final @Nullable Path folder;
  private final @Nullable FileSystem mkfs;
  private boolean changed;

  /** The options are serve's. They, and the folder, are added to those of an earlier run. */
  Enabling(
      Context context,
      Path launcher,
      Map<String, List<String>> options,
      @Nullable Path folder,
      @Nullable FileSystem mkfs) {
    this.context = context;
    this.launcher = launcher;
    this.options = options;
    this.folder = folder;
    this.mkfs = mkfs;
  }

  void run(List<Location> words, MemberSearch search) throws IOException {
    Optional<ControlClient> server = ArrayArgument.server(context, words);
    ArrayArgument.Stopped stopped =
        server.isEmpty() && ArrayArgument.isName(words)
            ? ArrayArgument.found(context, search)
            : new ArrayArgument.Stopped(context, words);
    StatusReport array =
        server.isPresent()
            ? ArrayArgument.status(server.get())
            : ArrayArgument.read(stopped.context(), stopped.members());
    List<Location> members =
        Location.allOf(
                array.members().stream()
                    .map(StatusReport.Member::path)
                    .filter(Objects::nonNull)
                    .toList())
            .stream()
            .map(Location::absolute)
            .toList();
    String name = Attachment.fileName(array.name(), array.uuid());
    Optional<Settings> before = Settings.of(Systemd.instance(name));
    Settings settings = merge(array, name, before);
    Units units = new Units(settings);

    if (server.isPresent()) {
      EnableChecks.server(server.get().identity(), settings.instance());
    }
    EnableChecks.unusedByMd(members);
    EnableChecks.fstab(context, settings, members);
    units.checkVacant();
    boolean moves =
        before.isPresent()
            && before.get().mount() != null
            && !Objects.equals(before.get().mount(), settings.mount());
    if (settings.mount() != null) {
      EnableChecks.mountPoint(
          Path.of(settings.mount()), before.map(Settings::mount).isPresent() && !moves);
    }
    boolean attached = server.isPresent() && Files.exists(Attachment.link(name));
    if (server.isPresent() && !attached && (mkfs != null || folder != null)) {
      throw new IOException(
          "%s is served, but not attached. Nothing was changed. Stop it first, with: sudo weft stop %s"
              .formatted(name, array.uuid()));
    }
    Optional<String> contents =
        attached
            ? contentsOf(Attachment.link(name), false)
            : server.isPresent() ? Optional.empty() : contentsOf(stopped, settings);
    // Asking again for the file system that an earlier run made is no mistake.
    FileSystem making =
        mkfs != null && mkfs.word().equals(settings.mkfs()) && contents.isPresent() ? null : mkfs;
    EnableChecks.volume(settings, making, contents);
    if (making != null && Programs.find(making.program()).isEmpty()) {
      throw new IOException(
          "%s is not installed. Nothing was changed. Install %s."
              .formatted(making.program(), making == FileSystem.XFS ? "xfsprogs" : "e2fsprogs"));
    }
    KernelClients.requireDriver();

    boolean running = server.isPresent();
    if (running
        && array.server() != null
        && !array.server().readOnly()
        && settings.options().containsKey("--read-only")) {
      // No mount outlives that change, so a busy one must refuse it.
      new Target.Remote(server.get()).ask(Session.STOP, new Server.Stop(false), Boolean.class);
      Systemd.stopIfLoaded(units.service());
      running = false;
    }
    if (moves) {
      removeMount(before.get());
    }
    context
        .known()
        .remember(
            new KnownArrays.Entry(
                array.uuid(),
                array.name(),
                settings.instance(),
                members.stream().map(Location::toString).toList()),
            false);
    boolean newOptions =
        save(settings)
            && before.map(Settings::options).filter(settings.options()::equals).isEmpty();
    keepMdadmOff(array);
    boolean newUnits = report("Wrote", units.writeService(launcher, needs(members, settings)));
    try {
      start(settings, running && (newOptions || newUnits));
    } catch (IOException failure) {
      if (before.isPresent() && newOptions) {
        goBack(before.get(), settings);
      }
      throw failure;
    }
    if (making != null) {
      settings = makeFileSystem(settings, making, array);
    }
    if (settings.mount() != null) {
      mount(
          settings,
          making == FileSystem.XFS || contents.orElse("").contains("XFS") ? "xfs" : "auto");
    }
    enableUnits(settings, array);
    Initramfs.updateIfStale(this::report, context::say);
    summarise(settings);
  }

  private Settings merge(StatusReport array, String name, Optional<Settings> before)
      throws IOException {
    if (before.isPresent() && !before.get().uuid().equals(array.uuid())) {
      throw new IOException(
          "Another array is enabled as %s: %s. Nothing was changed. Disable that one first, with: sudo weft disable %s"
              .formatted(name, before.get().uuid(), before.get().uuid()));
    }
    Map<String, List<String>> all = new TreeMap<>(before.map(Settings::options).orElse(Map.of()));
    if (options.containsKey("--listen") || options.containsKey("--socket")) {
      all.keySet().removeAll(Set.of("--listen", "--socket"));
    }
    // A service that was set up by hand has clients on the default port, which --attach alone would
    // close.
    String own =
        TextFiles.attribute(Settings.userFile(Systemd.instance(name)))
            .replaceAll("(?m)^\\s*#.*", "");
    if (before.isEmpty()
        && own.contains("MEMBERS=")
        && !own.matches("(?s).*--(listen|socket|attach).*")
        && !options.containsKey("--socket")) {
      all.put("--listen", List.of("127.0.0.1:" + Values.NBD_PORT));
    }
    all.putAll(options);
    // systemd refuses a mount point that is reached through a link.
    String mount =
        folder == null
            ? before.map(Settings::mount).orElse(null)
            : folder.toFile().getCanonicalPath();
    return new Settings(array.uuid(), name, all, mount, before.map(Settings::mkfs).orElse(null));
  }

  /** It also makes the refusals of a start, and writes nothing. */
  private Optional<String> contentsOf(ArrayArgument.Stopped array, Settings settings)
      throws IOException {
    try (ThreadLoop loop = new ThreadLoop();
        OpenMembers members = new OpenMembers(array.context(), Access.INSPECT)) {
      members.openAvailable(array.members());
      members.choose(loop);
      members.checkAbsent(
          loop, settings.options().containsKey("--run"), true, "leave it out to go on without it.");
      try (RaidArray volume =
          Raid.open(
              loop, new OpenOptions().readOnly(true).cacheBytes(16 << 20), members.devices())) {
        return BlankVolume.contents(
            volume, mkfs == null || isUnwritten(members.freshest().orElseThrow()));
      }
    }
  }

  private Optional<String> contentsOf(Path device, boolean unwritten) throws IOException {
    try (FileDevice volume = FileDevice.open(device, Access.INSPECT)) {
      return BlankVolume.contents(volume, mkfs == null || unwritten);
    }
  }

  /** weft counts an event before the first write, but for RAID-0, which has no dirty flag. */
  private static boolean isUnwritten(MemberReport freshest) {
    return freshest.events() == 1 && freshest.level() != 0 && freshest.calibration() != null;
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
                .formatted(Systemd.lastWords(service), Text.quote(settings.name())),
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
    EnableChecks.volume(settings, type, contentsOf(device, true));
    context.say("Making the file system.");
    Programs.Result result =
        Programs.run(
            MKFS_LIMIT,
            Stream.concat(type.command(array).stream(), Stream.of("-q", device.toString()))
                .toList());
    if (result.status() != 0) {
      throw new IOException(
          "%s failed: %s The array is served, but not yet enabled. Run this again with other options, or undo it with: sudo weft disable %s"
              .formatted(
                  type.program(),
                  result.output().lines().findFirst().orElse(""),
                  Text.quote(settings.name())));
    }
    report(
        "Made the file system, with: "
            + Text.quoteAll(type.command(array))
            + " "
            + Text.quote(device));
    Settings made =
        new Settings(
            settings.uuid(), settings.name(), settings.options(), settings.mount(), type.word());
    TextFiles.writeJson(Settings.file(settings.instance()), made);
    return made;
  }

  private void mount(Settings settings, String type) throws IOException {
    Units units = new Units(settings);
    String unit = units.mount().orElseThrow();
    if (report("Wrote", units.writeMount(type))) {
      Systemd.control("daemon-reload");
    }
    if (!Systemd.is("active", unit)) {
      try {
        Systemd.control("start", unit);
      } catch (IOException failure) {
        throw new IOException(
            "The array is served, but the mount failed: %s Mend that, and run this again."
                .formatted(Systemd.lastWords(unit)),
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
      Syscalls.sync(Path.of("/etc/systemd/system")); // systemctl leaves its links in memory.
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
