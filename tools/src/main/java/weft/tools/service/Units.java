package weft.tools.service;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import weft.disk.support.SmallFiles;
import weft.tools.attach.Attachment;
import weft.tools.host.Systemd;
import weft.tools.host.TextFiles;

/** The systemd units of one enabled array. */
public final class Units {
  private static final Path FOLDER = Path.of("/etc/systemd/system");
  private static final String MARK = "# Written by 'weft enable', and removed by 'weft disable'.\n";

  /** The Debian package installs these, for its own launcher. */
  private static final List<String> TEMPLATES =
      List.of("weft@.service", "weft-scrub@.service", "weft-scrub@.timer");

  private static final Path PACKAGED = Path.of("/usr/bin/weft");

  private final Settings settings;

  public Units(Settings settings) {
    this.settings = settings;
  }

  public String service() {
    return Systemd.service(settings.instance());
  }

  public String timer() {
    return instance("weft-scrub@.timer");
  }

  public Optional<String> mount() {
    return Optional.ofNullable(settings.mount()).map(point -> Systemd.mountUnit(Path.of(point)));
  }

  /** Throws if the user has a unit of their own where one of these would go. */
  public void checkVacant() throws IOException {
    for (Path file : files()) {
      if (Files.exists(file, LinkOption.NOFOLLOW_LINKS) && !isOurs(file)) {
        throw new IOException(
            file
                + " is not weft's to overwrite. Nothing was changed. Move it away, and run this again.");
      }
    }
  }

  /**
   * Writes the service and the timer, and gives the files that changed.
   *
   * @param after units that the members need, such as the mounts that their files lie on
   */
  public List<Path> writeService(Path launcher, Set<String> after) throws IOException {
    List<Path> changed = new ArrayList<>();
    for (String template : TEMPLATES) {
      boolean packaged =
          Files.exists(PACKAGED)
              && Files.isSameFile(launcher, PACKAGED)
              && Files.exists(Path.of("/lib/systemd/system", template))
              && !Files.exists(FOLDER.resolve(template));
      write(
          FOLDER.resolve(instance(template)),
          packaged ? "" : template(template, quote(launcher.toString().replace("$", "$$"))),
          changed);
    }
    StringBuilder extra = new StringBuilder();
    for (String unit : after) {
      // Not Requires: the array should still start, degraded, without one member.
      extra.append(
          "[Unit]\nAfter=%1$s\n%2$s"
              .formatted(unit, unit.endsWith(".target") ? "Wants=" + unit + "\n" : ""));
    }
    String java = System.getenv("JAVA_HOME");
    if (java != null) {
      extra.append("[Service]\nEnvironment=").append(quote("JAVA_HOME=" + java)).append('\n');
    }
    write(dropIn(), extra + userFileText(), changed);
    return changed;
  }

  /**
   * systemd takes the path for a pattern, so the template's line misses a name with a backslash.
   */
  String userFileText() {
    String path = Settings.userFile(settings.instance()).toString();
    return path.contains("\\")
        ? "[Service]\nEnvironmentFile=-" + path.replace("\\", "\\\\") + "\n"
        : "";
  }

  /** Writes the mount's units, and gives the files that changed. */
  public List<Path> writeMount(boolean xfs) throws IOException {
    List<Path> changed = new ArrayList<>();
    write(FOLDER.resolve(mount().orElseThrow()), mountText(xfs), changed);
    write(FOLDER.resolve(mounted()), mountedText(), changed);
    return changed;
  }

  private String mountText(boolean xfs) {
    // After a crash the old mount lives on while programs hold it, and XFS refuses to mount a UUID
    // twice.
    String options =
        (settings.options().containsKey("--read-only") ? "ro" : "rw") + (xfs ? ",nouuid" : "");
    return """
        [Unit]
        Description=Volume of the weft array %1$s
        Documentation=man:weft(1)
        DefaultDependencies=no
        # Wants and not Requires, so that a restart keeps it mounted.
        Wants=%2$s %6$s
        # For when the boot has gone on without it.
        Upholds=%6$s
        After=%2$s
        Before=%6$s umount.target
        Conflicts=umount.target

        [Mount]
        What=%3$s
        Where=%4$s
        Options=%5$s
        TimeoutSec=15min

        [Install]
        WantedBy=remote-fs.target %2$s
        """
        .formatted(
            literal(settings.name()),
            service(),
            literal(Attachment.volume(settings.name()).toString()),
            literal(String.valueOf(settings.mount())),
            options,
            mounted());
  }

  /**
   * A target that makes the boot wait for the mount, as for a network mount, but only for 90 s:
   * logins wait too, and a recovery can take hours. The limit is not on the mount unit, where it
   * would also cut an unmount short.
   */
  private String mountedText() {
    return """
        [Unit]
        Description=Mounted volume of the weft array %s
        Documentation=man:weft(1)
        DefaultDependencies=no
        Before=remote-fs.target umount.target
        Conflicts=umount.target
        JobTimeoutSec=90
        StopWhenUnneeded=yes
        """
        .formatted(literal(settings.name()));
  }

  private String mounted() {
    return instance("weft-mounted@.target");
  }

  /** Gives the files that it removed. */
  public List<Path> remove(boolean onlyMount) throws IOException {
    List<Path> removed = new ArrayList<>();
    for (Path file : files()) {
      if (!onlyMount || file.toString().endsWith(".mount") || file.endsWith(mounted())) {
        write(file, "", removed);
      }
    }
    for (Path folder :
        List.of(FOLDER.resolve(service() + ".d"), FOLDER.resolve(service() + ".wants"))) {
      if (SmallFiles.list(folder, "*").isEmpty()) {
        Files.deleteIfExists(folder);
      }
    }
    return removed;
  }

  /** A template unit, for a launcher whose path is fit to stand in one. */
  public static String template(String name, String launcher) throws IOException {
    try (InputStream text = requireNonNull(Units.class.getResourceAsStream(name))) {
      return new String(text.readAllBytes(), StandardCharsets.UTF_8)
          .replace(PACKAGED.toString(), launcher);
    }
  }

  /** Writes the templates for a package. */
  public static void writeTemplates(Path folder, String launcher) throws IOException {
    for (String name : TEMPLATES) {
      TextFiles.write(folder.resolve(name), template(name, launcher));
    }
  }

  private List<Path> files() {
    return Stream.concat(
            Stream.concat(TEMPLATES.stream().map(this::instance), mount().stream())
                .map(FOLDER::resolve),
            Stream.of(dropIn(), FOLDER.resolve(mounted())))
        .toList();
  }

  private Path dropIn() {
    return FOLDER.resolve(service() + ".d/weft.conf");
  }

  private String instance(String template) {
    return template.replace("@", "@" + settings.instance());
  }

  /** Empty text removes the file, if weft wrote it. */
  private void write(Path file, String text, List<Path> changed) throws IOException {
    if (text.isEmpty()
        ? isOurs(file) && Files.deleteIfExists(file)
        : TextFiles.write(file, mark() + text)) {
      changed.add(file);
    }
  }

  private boolean isOurs(Path file) throws IOException {
    return TextFiles.read(file).startsWith(mark());
  }

  /**
   * The first lines of each unit. They have the UUID, so that one array cannot take another's
   * mount.
   */
  private String mark() {
    return MARK + "# Array " + settings.uuid() + "\n";
  }

  private static String literal(String text) {
    return text.replace("%", "%%");
  }

  private static String quote(String word) {
    return '"'
        + literal(word).replace("\\", "\\\\").replace("\"", "\\\"").replace("\n", "\\n")
        + '"';
  }
}
