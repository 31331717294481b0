package weft.tools.enable;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.linux.Posix;
import weft.disk.support.SmallFiles;
import weft.tools.attach.Attachment;
import weft.tools.console.Context;
import weft.tools.control.ServerIdentity;
import weft.tools.guard.Contents;
import weft.tools.host.FileSystem;
import weft.tools.host.FstabLine;
import weft.tools.host.KernelDevice;
import weft.tools.host.MdArray;
import weft.tools.host.Mount;
import weft.tools.host.Programs;
import weft.tools.host.Systemd;
import weft.tools.members.Location;
import weft.tools.service.Settings;
import weft.tools.text.Text;

/** The refusals of {@code enable}. They all come before the first change. */
public final class EnableChecks {
  private EnableChecks() {}

  /** Gives the script that the service will run. */
  public static Path host(String command) throws IOException {
    if (Posix.uid() != 0) {
      throw new IOException(command + " needs root. Nothing was changed. Run it with sudo.");
    }
    if (!Systemd.isRunning()) {
      throw new IOException(
          command
              + " needs systemd, which does not run here. Nothing was changed. Have this machine's own start-up run: weft serve --attach --array NAME");
    }
    return Programs.launcher()
        .orElseThrow(
            () ->
                new IOException(
                    command + " must be run through the script bin/weft. Nothing was changed."));
  }

  static void server(ServerIdentity server, String instance) throws IOException {
    if (server.service() == null) {
      throw new IOException(
          "%s is being served by process %d. Nothing was changed. Stop it first, with: sudo weft stop %s"
              .formatted(server.name(), server.pid(), server.uuid()));
    }
    if (!server.service().equals(instance)) {
      throw new IOException(
          "%s has a service of another name. Nothing was changed. End that first, with: sudo systemctl disable --now %s"
              .formatted(server.name(), Text.quote(Systemd.service(server.service()))));
    }
  }

  static void unusedByMd(List<Location> members) throws IOException {
    for (Location member : members) {
      Optional<MdArray> md = member.mdArray();
      // udev's probes open a new array for a moment.
      for (int tries = 0; md.isPresent() && md.get().use().isPresent(); tries++) {
        if (tries == 10) {
          throw new IOException(md.get().refusal(member));
        }
        LockSupport.parkNanos(300_000_000);
      }
    }
  }

  /**
   * The service starts after the boot's own mounts, so one that needs the volume would wait for
   * ever.
   */
  static void fstab(Context context, Settings wanted, List<Location> members) throws IOException {
    Path link = Attachment.link(wanted.name());
    Set<KernelDevice> volumes =
        Stream.concat(
                KernelDevice.at(link).stream(),
                members.stream().flatMap(member -> member.mdArray().stream()).map(MdArray::device))
            .flatMap(device -> device.stack().stream())
            .collect(Collectors.toSet());
    for (FstabLine line : FstabLine.all()) {
      Path source = line.holdsUpBoot() ? line.path().orElse(null) : null;
      if (source == null) {
        continue;
      }
      if (source.equals(link)
          || KernelDevice.at(source).filter(volumes::contains).isPresent()
          || (wanted.mount() != null && source.startsWith(wanted.mount()))) {
        throw new IOException(
            "/etc/fstab mounts %s from this array before any service runs, so the next boot would fail. Nothing was changed. Remove that line, or add the option _netdev to it."
                .formatted(line.point()));
      }
      if (!Files.exists(source)) {
        context.say(
            "/etc/fstab mounts %s from %s, which is not there now. If that was this array, remove the line, or the next boot will fail."
                .formatted(line.point(), line.source()));
      }
    }
  }

  /** A mount hides what its folder holds, and its unit would overrule a line of /etc/fstab. */
  static void mountPoint(Path folder, boolean ours) throws IOException {
    if (FstabLine.all().stream().anyMatch(line -> line.point().equals(folder.toString()))) {
      throw new IOException(
          "/etc/fstab has a line for %s. Nothing was changed. Remove that line, or choose another folder."
              .formatted(folder));
    }
    if (!ours
        && Files.exists(folder)
        && (!Files.isDirectory(folder)
            || !SmallFiles.list(folder, "*").isEmpty()
            || Mount.all().stream().anyMatch(mount -> mount.point().equals(folder)))) {
      throw new IOException(
          "%s is not an empty folder, and a mount would hide what it holds. Nothing was changed. Choose another."
              .formatted(folder));
    }
  }

  /** Refuses to format a volume that is in use, or to mount one that has no file system. */
  static void volume(Settings wanted, @Nullable FileSystem mkfs, Optional<Contents> contents)
      throws IOException {
    if (mkfs != null && contents.isPresent()) {
      throw new IOException(
          "The volume of %s holds %s, and --mkfs would destroy that. Nothing was changed. Leave out --mkfs. If you are sure that nothing there is needed, run mkfs yourself on %s once the array is enabled."
              .formatted(
                  wanted.name(), contents.get(), Text.quote(Attachment.link(wanted.name()))));
    }
    if (mkfs == null
        && wanted.mount() != null
        && contents.filter(Contents::hasFileSystem).isEmpty()) {
      throw new IOException(
          contents.isEmpty()
              ? "The volume of %s is blank, so there is nothing to mount. Nothing was changed. Add --mkfs ext4."
                  .formatted(wanted.name())
              : "The volume of %s holds %s, which --mount cannot mount. Nothing was changed. Leave out --mount, and use %s."
                  .formatted(
                      wanted.name(), contents.get(), Text.quote(Attachment.link(wanted.name()))));
    }
  }
}
