package weft.tools.server;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import weft.tools.host.KernelDevice;
import weft.tools.host.Mount;
import weft.tools.host.Programs;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** What follows a growth on the volume itself. */
public final class FileSystemGrowth {
  /** It writes only the new space's metadata, but the array may be busy. */
  private static final Duration LIMIT = Duration.ofHours(6);

  private FileSystemGrowth() {}

  /** For the user who has waited for the growth. */
  public static String advice(StatusReport array) {
    String link = array.server() == null ? null : array.server().device();
    String device = link == null ? "DEVICE" : Text.escape(Text.quote(link));
    return (link == null
            ? "A client that is attached from elsewhere sees the new size once it has attached again.\n"
            : "")
        + "A service grows the file system that it has mounted. Otherwise, with the volume mounted, run one of:\n"
        + "  sudo resize2fs %s\n  sudo xfs_growfs MOUNT_POINT\n".formatted(device);
  }

  /** Grows an ext4 or XFS that is mounted straight from the device, or only says how. */
  static void follow(KernelDevice device, boolean run, Consumer<String> log) {
    String numbers = device.attribute("dev");
    Mount mount =
        Mount.of(device).stream()
            .filter(one -> one.numbers().equals(numbers) && one.type().isPresent())
            .findFirst()
            .orElse(null);
    List<String> command =
        mount == null
            ? List.of()
            : switch (mount.type().orElseThrow()) {
              case "ext4" -> List.of("resize2fs", device.node().toString());
              case "xfs" -> List.of("xfs_growfs", mount.point().toString());
              default -> List.<String>of();
            };
    if (command.isEmpty()) {
      log.accept(
          "%s has its new size. Grow what is on it with its own tools.".formatted(device.node()));
      return;
    }
    String byHand = "To grow its file system, run: sudo " + Text.quoteAll(command);
    try {
      if (run) {
        Programs.check(LIMIT, command);
      }
      log.accept(
          "%s has its new size. %s"
              .formatted(device.node(), run ? "So has its file system." : byHand));
    } catch (IOException failure) {
      log.accept(Text.reason(failure) + " " + byHand);
    }
  }
}
