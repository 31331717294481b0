package weft.disk.image;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * The command line that ddrescue has noted at the start of a map. It puts no quotes around a name
 * with spaces, so the names are matched as text.
 *
 * @param operands the input, the image and the map, with spaces between. Empty if none are noted
 * @param displaced whether the image has its bytes at other positions than the map's
 */
public record MapOrigin(String operands, boolean displaced) {
  private static final Pattern COMMAND =
      Pattern.compile("(?im)^\\h*#\\h*Command line:\\h*+\\S*ddrescue (.*)$");
  private static final Pattern HEADING =
      Pattern.compile("(?im)^\\h*#.*(created by GNU ddrescue|current_pos\\h+current_status)");
  private static final String NUMBER = "(?:0x\\p{XDigit}++|\\d++)";
  private static final Pattern BLOCK =
      Pattern.compile("(?im)^\\h*" + NUMBER + "\\h+" + NUMBER + "\\h+[-?*/+]\\h*(#|$)");

  /** A cluster of short options that ends in one with a value. */
  private static final Pattern SHORT = Pattern.compile("-[a-zA-Z]*?([abceEFHiKmorsTxXZ])(.*)");

  private static final Set<String> LONG_WITH_VALUE =
      Set.of(
          "min-read-rate",
          "sector-size",
          "block-size",
          "cluster-size",
          "max-bad-areas",
          "max-errors",
          "max-error-rate",
          "fill-mode",
          "test-mode",
          "input-position",
          "skip-size",
          "domain-mapfile",
          "domain-logfile",
          "output-position",
          "retry-passes",
          "size",
          "timeout",
          "extend-outfile",
          "max-read-errors",
          "max-read-rate",
          "cpass",
          "delay-slow",
          "log-events",
          "log-rates",
          "log-reads",
          "mapfile-interval",
          "max-slow-reads",
          "pause-on-error",
          "pause-on-pass");

  /** Empty unless it is a regular file that starts as a map does. */
  public static Optional<MapOrigin> of(Path file) {
    try {
      // Stop at the first zeros, so that an archive or an image that contains a map is not taken
      // for one.
      String start = Files.isRegularFile(file) ? MapFile.start(file).split("\0\0", 2)[0] : "";
      if (!(HEADING.matcher(start).find() || BLOCK.matcher(start).find())) {
        return Optional.empty();
      }
      Matcher command = COMMAND.matcher(start);
      return Optional.of(parse(command.find() ? command.group(1) : ""));
    } catch (IOException unreadable) {
      return Optional.empty();
    }
  }

  private static MapOrigin parse(String line) {
    List<String> words = Stream.of(line.split(" ", -1)).filter(word -> !word.isEmpty()).toList();
    List<String> operands = new ArrayList<>();
    Map<Character, String> positions = new HashMap<>(Map.of('i', "0"));
    for (int at = 0; at < words.size(); ) {
      String word = words.get(at++);
      Matcher cluster = SHORT.matcher(word);
      String next = at < words.size() ? words.get(at) : "";
      if (word.startsWith("--")) {
        String[] option = word.substring(2).split("=", 2);
        at += option.length == 1 && LONG_WITH_VALUE.contains(option[0]) ? 1 : 0;
        if (option[0].startsWith("inp") || option[0].startsWith("out")) {
          positions.put(option[0].charAt(0), option.length == 1 ? next : option[1]);
        }
      } else if (cluster.matches()) {
        at += cluster.group(2).isEmpty() ? 1 : 0;
        positions.put(
            cluster.group(1).charAt(0), cluster.group(2).isEmpty() ? next : cluster.group(2));
      } else if (word.equals("-") || !word.startsWith("-")) {
        operands.add(word.replaceAll("^['\"]|['\"]$", ""));
      }
    }
    String output = positions.get('o');
    return new MapOrigin(
        String.join(" ", operands), output != null && !output.equals(positions.get('i')));
  }

  /** Whether it copied to a file of this name, in any folder. */
  public boolean wrote(String fileName) {
    String afterInput = operands.substring(Math.max(0, operands.indexOf(' ')));
    return afterInput.contains(" " + fileName + " ") || afterInput.contains("/" + fileName + " ");
  }

  /** Whether ddrescue was given this name for the map. A backup of the map has another. */
  public boolean namedMap(String fileName) {
    return operands.endsWith(" " + fileName) || operands.endsWith("/" + fileName);
  }
}
