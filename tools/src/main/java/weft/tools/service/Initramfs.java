package weft.tools.service;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import weft.tools.host.Programs;
import weft.tools.host.TextFiles;
import weft.tools.text.Text;

/** The initramfs has its own copy of mdadm.conf, and assembles arrays before any service starts. */
public final class Initramfs {
  /** Exists until an update has succeeded, so that one which was interrupted is done next time. */
  private static final Path STALE = Path.of("/var/lib/weft/initramfs-is-stale");

  private Initramfs() {}

  public static void markStale() throws IOException {
    TextFiles.write(STALE, new byte[0]);
  }

  /** A failure is only a warning: the service takes back the members that md holds unused. */
  public static void updateIfStale(Consumer<String> report, Consumer<String> warnings)
      throws IOException {
    Optional<List<String>> command =
        Stream.of(
                List.of("update-initramfs", "-u"),
                List.of("dracut", "--force"),
                List.of("mkinitcpio", "-P"))
            .filter(words -> Programs.find(words.get(0)).isPresent())
            .findFirst();
    if (Files.exists(STALE) && command.isPresent()) {
      warnings.accept("Updating the initramfs, which may take a minute.");
      try {
        Programs.check(Duration.ofHours(1), command.get());
      } catch (IOException failure) {
        warnings.accept(Text.reason(failure) + " Mend that, and run it yourself.");
        return;
      }
      report.accept("Updated the initramfs.");
    }
    Files.deleteIfExists(STALE);
  }
}
