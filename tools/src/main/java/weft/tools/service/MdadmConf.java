package weft.tools.service;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import weft.disk.support.SmallFiles;
import weft.tools.host.Programs;
import weft.tools.host.TextFiles;

/**
 * Keeps mdadm off an array's members with an {@code ARRAY <ignore>} line. The array's own lines
 * would defeat that, so they are commented out until it is undone. Other lines are never changed.
 */
public final class MdadmConf {
  private static final Pattern UUID_WORD = Pattern.compile("(?i)\\suuid=\"?([\\p{XDigit}:.-]+)");
  private static final Pattern NAME_WORD = Pattern.compile("(?i)\\sname=(?:\"([^\"]*)\"|(\\S+))");

  private final Path file;
  private final String uuid;

  /** The comment above weft's own line. */
  private final String note;

  /** What is put before each line of the user's that is switched off. */
  private final String mask;

  public MdadmConf(Path file, String uuid) {
    this.file = file;
    this.uuid = uuid.replace("-", "");
    note =
        "# weft serves the array "
            + this.uuid
            + ". 'weft disable' removes this line and the next.\n";
    mask = "#weft " + this.uuid + "# ";
  }

  /** Empty if mdadm is not installed. */
  public static Optional<MdadmConf> ofThisHost(String uuid) {
    Path debian = Path.of("/etc/mdadm/mdadm.conf");
    Path usual = Path.of("/etc/mdadm.conf");
    if (!Files.exists(debian) && !Files.exists(usual) && Programs.find("mdadm").isEmpty()) {
      return Optional.empty();
    }
    boolean inFolder =
        Files.exists(debian) || (!Files.exists(usual) && Files.isDirectory(Path.of("/etc/mdadm")));
    return Optional.of(new MdadmConf(inFolder ? debian : usual, uuid));
  }

  /** Gives the files that it changed. The name is the array's whole one, as in host:name. */
  public List<Path> ignore(String name) throws IOException {
    String line = "ARRAY <ignore> UUID=" + uuid.replaceAll("(.{8})(?=.)", "$1:") + "\n";
    return edit(
        (path, text) -> {
          StringBuilder result = new StringBuilder();
          // A line that starts with white space continues the one above.
          for (String entry : text.split("(?<=\n)(?![ \t])", -1)) {
            result.append(assembles(entry, name) ? entry.replaceAll("(?md)^", mask) : entry);
          }
          if (path.equals(file) && !text.contains(note)) {
            result
                .append(text.isEmpty() || text.endsWith("\n") ? "" : "\n")
                .append(note)
                .append(line);
          }
          return result.toString();
        });
  }

  /** Undoes {@link #ignore}, and gives the files that it changed. */
  public List<Path> restore() throws IOException {
    return edit(
        (path, text) ->
            text.replaceAll(Pattern.quote(note) + "(ARRAY <ignore> .*\n)?", "").replace(mask, ""));
  }

  private boolean assembles(String entry, String name) {
    String words = entry.replaceAll("(?m)(^|\\s)#.*", " ");
    if (!words.matches("(?is)ARR(AY?)?\\s.*") || words.contains("<ignore>")) {
      return false;
    }
    Matcher byUuid = UUID_WORD.matcher(words);
    Matcher byName = NAME_WORD.matcher(words);
    if (byUuid.find()) {
      return byUuid.group(1).replaceAll("[:.-]", "").equalsIgnoreCase(uuid);
    }
    return byName.find()
        && (":" + name)
            .endsWith(":" + Objects.requireNonNullElse(byName.group(1), byName.group(2)));
  }

  /** Latin-1 carries any bytes through unchanged. */
  private List<Path> edit(BiFunction<Path, String, String> change) throws IOException {
    List<Path> changed = new ArrayList<>();
    for (Path path :
        Stream.concat(Stream.of(file), SmallFiles.list(Path.of(file + ".d"), "*.conf").stream())
            .toList()) {
      String text =
          Files.exists(path) ? new String(SmallFiles.read(path), StandardCharsets.ISO_8859_1) : "";
      String next = change.apply(path, text);
      if (!next.equals(text)) {
        TextFiles.write(path, next.getBytes(StandardCharsets.ISO_8859_1));
        changed.add(path);
      }
    }
    return changed;
  }
}
