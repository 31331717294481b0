package weft.tools.host;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A line of /etc/fstab. */
public record FstabLine(String source, String point, List<String> options) {
  private static final Pattern TAG = Pattern.compile("(UUID|LABEL|PARTUUID|PARTLABEL)=\"?(.*?)\"?");

  public static List<FstabLine> all() throws IOException {
    return parse(TextFiles.read(Path.of("/etc/fstab")));
  }

  static List<FstabLine> parse(String text) {
    return text.lines()
        .map(line -> line.strip().split("\\s+", -1))
        .filter(fields -> fields.length > 1 && !fields[0].startsWith("#"))
        .map(
            fields ->
                new FstabLine(
                    fields[0].replace("\\040", " "),
                    fields[1].replace("\\040", " ").replaceAll("(?<=[^/])/+$", ""),
                    fields.length > 3 ? List.of(fields[3].split(",", -1)) : List.of()))
        .toList();
  }

  /** Whether the boot waits for it before any service starts, and fails without it. */
  public boolean holdsUpBoot() {
    return Collections.disjoint(
        options, Set.of("noauto", "nofail", "_netdev", "x-systemd.automount"));
  }

  /** What it mounts, unless that is no device or folder of this machine. */
  public Optional<Path> path() {
    Matcher tag = TAG.matcher(source);
    return tag.matches()
        ? Optional.of(
            Path.of(
                "/dev/disk/by-" + tag.group(1).toLowerCase(Locale.ROOT),
                tag.group(2).replace(" ", "\\x20")))
        : Optional.of(source).filter(name -> name.matches("/[^/].*")).map(Path::of);
  }
}
