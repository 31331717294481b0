package weft.tools.cli;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import picocli.CommandLine;
import picocli.CommandLine.UnmatchedArgumentException;

/**
 * Aliases and advice for mdadm's and zpool's commands, and for typing mistakes. It never suggests a
 * command that destroys data.
 */
final class Habits {
  private static final Map<String, String> ALIASES =
      Map.of(
          "detail",
          "status",
          "--detail",
          "status",
          "-D",
          "status",
          "list",
          "status",
          "version",
          "--version",
          "--examine",
          "examine",
          "-E",
          "examine");

  private static final String SERVE =
      "To serve an array now and at every boot: sudo weft enable NAME. To serve it once: weft serve NAME. To list the arrays: weft scan";
  private static final String STOP =
      "To stop serving an array: weft stop NAME. To end its service too: sudo weft disable NAME";

  private static final Map<String, List<String>> ADVICE =
      Map.of(
          SERVE,
          List.of("assemble", "a", "start", "run", "import", "mount", "attach", "online", "up"),
          STOP,
          List.of(
              "s", "stop", "export", "destroy", "delete", "unmount", "umount", "offline", "down"),
          "To check the parity: weft scrub NAME",
          List.of("check", "repair", "resync", "verify"),
          "To be told of trouble: sudo weft enable --mail ADDRESS NAME. For a live view: weft status --watch NAME",
          List.of("monitor", "f", "events", "iostat"),
          "To heal an array: weft add NAME NEW_DISK",
          List.of("rebuild", "resilver", "re-add", "recover", "manage"),
          "Commands have no dashes. To make an array, see: weft create --help",
          List.of("create", "c"));

  private static final Set<String> HARMFUL =
      Set.of(
          "wipe",
          "create",
          "fail",
          "remove",
          "disable",
          "detach",
          "--force",
          "--discard-log",
          "--assume-clean",
          "--repair",
          "--trust",
          "--mkfs");

  private Habits() {}

  /** The command that a first word stands for. */
  static String command(String word) {
    return ALIASES.getOrDefault(word, word);
  }

  /** What to run in place of words that were not understood. */
  static Optional<String> advice(UnmatchedArgumentException stray) {
    String word = stray.getUnmatched().get(0).replaceFirst("^-+", "").toLowerCase(Locale.ROOT);
    CommandLine command = stray.getCommandLine();
    Optional<String> known =
        ADVICE.entrySet().stream()
            .filter(entry -> command.getParent() == null && entry.getValue().contains(word))
            .map(Map.Entry::getKey)
            .findFirst();
    List<String> near =
        stray.getSuggestions().stream()
            .filter(one -> !HARMFUL.contains(one))
            .limit(3)
            .map(one -> one.startsWith("-") ? one : "weft " + one)
            .toList();
    return known.or(
        () ->
            near.isEmpty()
                ? Optional.empty()
                : Optional.of("Did you mean: " + String.join(" or ", near) + "?"));
  }
}
