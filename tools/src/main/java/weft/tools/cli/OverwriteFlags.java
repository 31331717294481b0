package weft.tools.cli;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.tools.members.Location;
import weft.tools.session.Changes;
import weft.tools.text.Sizes;

/** The options of the commands that write over a new member. */
final class OverwriteFlags {
  @Option(
      names = "--force",
      description = "Overwrite a device that is not blank, after saving its first bytes.")
  boolean force;

  @Option(
      names = "--backup-dir",
      paramLabel = "DIR",
      description = "Where --force saves (default: the current folder if writable, or /var/tmp).")
  @Nullable Path folder;

  /** Null without --force. */
  @Nullable Path backupParent() {
    return force ? orDefault(folder) : null;
  }

  /** A new member or journal. Throws {@link IllegalArgumentException} for a bad size. */
  Changes.Addition addition(Location path, @Nullable String size, @Nullable Location old) {
    return new Changes.Addition(
        path.absolute().toString(),
        size == null ? null : Values.parsed("--size", size, Sizes::parse),
        force ? orDefault(folder).toAbsolutePath().toString() : null,
        old == null ? null : Changes.Old.of(old));
  }

  static Path orDefault(@Nullable Path folder) {
    Path here = Path.of("");
    return Objects.requireNonNullElse(folder, Files.isWritable(here) ? here : Path.of("/var/tmp"));
  }
}
