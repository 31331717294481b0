package weft.tools.host;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import weft.disk.file.FileDevice;
import weft.tools.text.Text;

/** An array that Linux's md driver has assembled. With mdadm installed, udev does that unasked. */
public record MdArray(KernelDevice device) {
  /** The one that has this very device, or a loop device on this file. */
  public static Optional<MdArray> withMember(Path path) {
    String identity = FileDevice.identity(path);
    return KernelDevice.disks().stream()
        .filter(disk -> disk.name().startsWith("md"))
        .filter(
            array ->
                array.slaves().stream()
                    .anyMatch(member -> FileDevice.identity(member.node()).equals(identity)))
        .findFirst()
        .map(MdArray::new);
  }

  /** The same, or else one that has a partition of it. */
  public static Optional<MdArray> on(Path disk) {
    return Stream.concat(
            Stream.of(disk),
            KernelDevice.at(disk).stream()
                .flatMap(whole -> whole.partitions().stream())
                .map(KernelDevice::node))
        .flatMap(path -> withMember(path).stream())
        .findFirst();
  }

  /** What uses it, in words that follow "it is". */
  public Optional<String> use() {
    return Mount.of(device).stream()
        .findFirst()
        .map(mount -> "mounted on " + mount.point())
        .or(() -> device.anyHolder().map(holder -> "held by " + holder.node()))
        .or(() -> device.opener().map(process -> "open in " + process));
  }

  /** The kernel refuses this while anything has the array open. */
  public void stop() throws IOException {
    Programs.check(Duration.ofMinutes(2), List.of("mdadm", "--stop", device.node().toString()));
  }

  /** Why one of its members cannot be had, and what to do. */
  public String refusal(Object member) {
    return "%s is in use: Linux's md has it in %s%s. Nothing was written. %s it with: sudo mdadm --stop %s  To keep md off an array's members for good, see: weft enable --help"
        .formatted(
            member,
            device.node(),
            use().map(how -> ", which is " + how).orElse(""),
            use().isPresent() ? "End that use, and then free" : "Free",
            Text.quote(device.node()));
  }
}
