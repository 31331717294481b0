package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.tools.control.ControlClient;
import weft.tools.control.ServerIdentity;
import weft.tools.text.Text;

/** The member devices that a command has open. */
final class Members implements AutoCloseable {
  private final Context context;
  private final Access access;
  private final Map<Path, FileDevice> open = new LinkedHashMap<>();
  private final List<IOException> unopened = new ArrayList<>();

  Members(Context context, Access access) {
    this.context = context;
    this.access = access;
  }

  static void refuseRepeats(List<Path> paths) throws IOException {
    Map<String, Path> seen = new HashMap<>();
    for (Path path : paths) {
      Path first = seen.putIfAbsent(FileDevice.identity(path), path);
      if (first != null) {
        throw new IOException(
            "%s is named twice%s. Nothing was written. Name each member once."
                .formatted(first, first.equals(path) ? "" : ", the second time as " + path));
      }
    }
  }

  /** Opens one more member, or refuses. */
  FileDevice open(Path path) throws IOException {
    try {
      return add(path);
    } catch (IOException failure) {
      throw refusal(path, failure);
    }
  }

  /** Opens every member, or refuses. */
  void openAll(List<Path> paths) throws IOException {
    refuseRepeats(paths);
    for (Path path : paths) {
      open(path);
    }
  }

  /** Notes the members that cannot be opened. It refuses if one is in use, or if none is left. */
  void openAvailable(List<Path> paths) throws IOException {
    refuseRepeats(paths);
    for (Path path : paths) {
      try {
        add(path);
      } catch (IOException failure) {
        if (DeviceException.kindOf(failure) == DeviceException.Kind.BUSY) {
          throw refusal(path, failure);
        }
        unopened.add(failure);
      }
    }
    if (open.isEmpty()) {
      throw unopened.get(0);
    }
  }

  private FileDevice add(Path path) throws IOException {
    FileDevice device = FileDevice.open(path, access);
    open.put(path, device);
    if (access != Access.INSPECT) {
      device.fallbackNotice().ifPresent(context::say);
    }
    return device;
  }

  private IOException refusal(Path path, IOException failure) throws IOException {
    if (DeviceException.kindOf(failure) == DeviceException.Kind.BUSY) {
      for (ControlClient server : context.servers()) {
        ServerIdentity holder = server.identity();
        if (holder.members().contains(FileDevice.identity(path))) {
          return new IOException(
              ("%s is in use: process %d serves it in the array %s. Nothing was written. To stop"
                      + " that server, detach its clients and run: kill %d")
                  .formatted(path, holder.pid(), holder.name(), holder.pid()));
        }
      }
    }
    return new IOException(Text.reason(failure) + " Nothing was written.", failure);
  }

  /** Why each member that {@link #openAvailable} passed over could not be opened. */
  List<String> unopened() {
    return unopened.stream().map(Text::reason).toList();
  }

  List<BlockDevice> devices() {
    return List.copyOf(open.values());
  }

  List<String> identities() {
    return open.keySet().stream().map(FileDevice::identity).toList();
  }

  boolean rotational() {
    return open.values().stream().anyMatch(FileDevice::rotational);
  }

  @Override
  public void close() {
    open.values().forEach(FileDevice::close);
  }
}
