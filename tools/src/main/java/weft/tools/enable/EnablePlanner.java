package weft.tools.enable;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.tools.attach.Attachment;
import weft.tools.attach.KernelClients;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.guard.Contents;
import weft.tools.guard.Signature;
import weft.tools.host.FileSystem;
import weft.tools.host.Programs;
import weft.tools.host.Systemd;
import weft.tools.host.TextFiles;
import weft.tools.members.ChosenArray;
import weft.tools.members.EarlierArray;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;
import weft.tools.members.OpenMembers;
import weft.tools.report.StatusReport;
import weft.tools.service.Settings;
import weft.tools.service.Units;
import weft.tools.session.ArrayArgument;

/** Works out what {@code enable} is to set up, and refuses what it must not. It changes nothing. */
public final class EnablePlanner {
  /**
   * What is there, and what is wanted.
   *
   * @param before the settings of an earlier run
   * @param mkfs the file system that has yet to be made
   * @param xfs whether the volume holds XFS, or will
   */
  record Plan(
      StatusReport array,
      List<Location> members,
      Optional<ControlClient> server,
      Optional<Settings> before,
      Settings settings,
      boolean movesMount,
      @Nullable FileSystem mkfs,
      boolean xfs) {}

  private final Context context;
  private final Map<String, List<String>> options;
  private final @Nullable Path folder;
  private final @Nullable FileSystem mkfs;

  /** The options are serve's. They, and the folder, are added to those of an earlier run. */
  public EnablePlanner(
      Context context,
      Map<String, List<String>> options,
      @Nullable Path folder,
      @Nullable FileSystem mkfs) {
    this.context = context;
    this.options = options;
    this.folder = folder;
    this.mkfs = mkfs;
  }

  public Plan plan(List<Location> words, MemberSearch search) throws IOException {
    Optional<ControlClient> server = ArrayArgument.server(context, words);
    boolean searches = server.isEmpty() && ArrayArgument.isName(words);
    MemberSearch.Found stopped = searches ? search.find() : new MemberSearch.Found(context, words);
    StatusReport array =
        server.isPresent()
            ? ArrayArgument.status(server.get())
            : ArrayArgument.read(stopped.context(), stopped.members());
    List<String> paths =
        Stream.concat(
                array.members().stream().map(StatusReport.Member::path),
                array.journals().stream().map(JournalStatus::path))
            .filter(Objects::nonNull)
            .toList();
    List<Location> members = Location.allOf(paths).stream().map(Location::absolute).toList();
    String name = Attachment.fileName(array.name(), array.uuid());
    Optional<Settings> before = Settings.of(Systemd.instance(name));
    Settings settings = merge(array, name, before);

    if (server.isPresent()) {
      EnableChecks.server(server.get().identity(), settings.instance());
    }
    EnableChecks.unusedByMd(members);
    EnableChecks.fstab(context, settings, members);
    new Units(settings).checkVacant();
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
    Optional<Contents> contents =
        attached
            ? Contents.of(Attachment.link(name), mkfs == null)
            : server.isPresent() ? Optional.empty() : contentsOf(stopped, settings);
    // Asking again for the file system that an earlier run made is no mistake.
    FileSystem making = mkfs == settings.mkfs() && contents.isPresent() ? null : mkfs;
    if (making != null) {
      EarlierArray.refuse(context, members);
    }
    EnableChecks.volume(settings, making, contents);
    if (making != null && Programs.find(making.program()).isEmpty()) {
      throw new IOException(
          "%s is not installed. Nothing was changed. Install %s."
              .formatted(making.program(), making == FileSystem.XFS ? "xfsprogs" : "e2fsprogs"));
    }
    KernelClients.requireDriver();

    boolean xfs =
        making == FileSystem.XFS
            || contents.filter(held -> held.has(Signature.Kind.XFS)).isPresent();
    return new Plan(array, members, server, before, settings, moves, making, xfs);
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
        TextFiles.read(Settings.userFile(Systemd.instance(name))).replaceAll("(?m)^\\h*#.*", "");
    if (before.isEmpty()
        && own.contains("MEMBERS=")
        && !own.matches("(?s).*--(listen|socket|attach).*")
        && !options.containsKey("--socket")) {
      all.put("--listen", List.of("127.0.0.1:" + Settings.NBD_PORT));
    }
    all.putAll(options);
    // systemd refuses a mount point that is reached through a link.
    String mount =
        folder == null
            ? before.map(Settings::mount).orElse(null)
            : folder.toFile().getCanonicalPath();
    return new Settings(array.uuid(), name, all, mount, before.map(Settings::mkfs).orElse(null));
  }

  /** Opens the array for reading, which also shows whether the service could start. */
  private Optional<Contents> contentsOf(MemberSearch.Found array, Settings settings)
      throws IOException {
    try (OpenMembers members = new OpenMembers(array.context(), Access.INSPECT)) {
      ChosenArray chosen = ChosenArray.open(members, array.members());
      chosen.checkAbsent(settings.options().containsKey("--run"));
      OpenOptions reading =
          new OpenOptions().readOnly(true).witness(chosen.witness()).cacheBytes(16 << 20);
      try (RaidArray volume = Raid.open(members.loop(), reading, members.devices())) {
        return Contents.of(volume, mkfs == null || isUnwritten(chosen.freshest().orElseThrow()));
      }
    }
  }

  /** The event count rises before the first write, except on RAID-0, which has no dirty flag. */
  private static boolean isUnwritten(MemberReport freshest) {
    return freshest.events() == 1 && freshest.level() != 0 && freshest.calibration() != null;
  }
}
