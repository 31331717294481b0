package weft.tools.members;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import weft.disk.linux.Statx;
import weft.tools.control.Place;
import weft.tools.host.KernelDevice;

/** Finds out what stays the same about a location from one boot to the next. It opens nothing. */
final class Places {
  private static final Place UNKNOWN = new Place("", List.of(), false);

  /** Where sysfs has what identifies a disk, a mapping or an md array. */
  private static final List<String> IDS =
      List.of("wwid", "device/wwid", "serial", "device/serial", "device/cid", "dm/uuid", "md/uuid");

  private Places() {}

  static Place of(Location location) {
    if (location instanceof Location.Part part) {
      return part(of(part.disk()), part.suffix());
    }
    return location instanceof Location.Local local
        ? KernelDevice.at(local.path()).map(Places::ofDisk).orElseGet(() -> ofFile(local.path()))
        : new Place("", List.of(location.identity()), true);
  }

  private static Place ofDisk(KernelDevice device) {
    String number = device.attribute("partition");
    String disk = number.isEmpty() ? "" : "../";
    String backing = device.attribute(disk + "loop/backing_file");
    Optional<String> id =
        IDS.stream()
            .map(file -> device.attribute(disk + file))
            .filter(one -> !one.isEmpty())
            .findFirst();
    Place whole;
    try {
      whole =
          backing.isEmpty() ? new Place("", id.stream().toList(), false) : ofFile(Path.of(backing));
    } catch (InvalidPathException beyondThisLocale) {
      return UNKNOWN;
    }
    return number.isEmpty() ? whole : part(whole, "#" + number);
  }

  /**
   * A file has two marks: device with inode, which survives a rename, and path with inode, which
   * survives a boot. A copy shares neither. A new file often gets the inode of one just deleted, so
   * both marks include the time of birth.
   */
  private static Place ofFile(Path path) {
    try {
      Map<String, Object> stat = Files.readAttributes(path, "unix:dev,ino");
      String real = path.toRealPath().toString();
      String inode = stat.get("ino") + ":" + Statx.birthNanos(path);
      return new Place(
          real, Stream.of(stat.get("dev"), real).map(where -> where + ":" + inode).toList(), false);
    } catch (IOException gone) {
      return UNKNOWN;
    }
  }

  private static Place part(Place whole, String suffix) {
    return new Place(
        whole.file().isEmpty() ? "" : whole.file() + suffix,
        whole.marks().stream().map(mark -> mark + suffix).toList(),
        whole.remote());
  }
}
