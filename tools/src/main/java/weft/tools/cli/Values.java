package weft.tools.cli;

import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Locale;
import java.util.UUID;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.raid.model.Layout;
import weft.raid.model.Level;
import weft.tools.service.Settings;

/** Reads option values. A bad one is an {@link IllegalArgumentException} that names the option. */
final class Values {

  private static final Pattern PAIR = Pattern.compile("(\\d{1,9}) ?, ?(\\d{1,9})");
  private static final Pattern ADDRESS = Pattern.compile("(\\[[^]]+]|[^:\\[]+)(?::(\\d{1,9}))?");

  record Pair(int first, int second) {}

  private Values() {}

  static <T> T parsed(String option, String text, Function<String, T> parser) {
    try {
      return parser.apply(text);
    } catch (IllegalArgumentException wrong) {
      throw new IllegalArgumentException(option + ": " + wrong.getMessage(), wrong);
    }
  }

  static Duration seconds(String option, String text) {
    if (!text.matches("\\d{1,9}(\\.\\d+)?s?")) {
      throw new IllegalArgumentException(
          "%s takes seconds, such as 30, not '%s'.".formatted(option, text));
    }
    return Duration.ofMillis((long) (1000 * Double.parseDouble(text.replace("s", ""))));
  }

  static Level level(String text) {
    String number = text.toLowerCase(Locale.ROOT).replaceFirst("^raid-?", "");
    Level[] levels = Level.values();
    Arrays.sort(levels, Comparator.comparingInt(Level::number));
    return oneOf("--level", number, levels, level -> "" + level.number());
  }

  /** As weft, mdadm or blkid prints it. */
  static UUID uuid(String text) {
    String digits = text.replaceAll("[-:]", "");
    if (!digits.matches("\\p{XDigit}{32}")) {
      throw new IllegalArgumentException(
          "--uuid takes 32 hexadecimal digits, with or without '-' or ':', not '%s'."
              .formatted(text));
    }
    return new UUID(
        Long.parseUnsignedLong(digits.substring(0, 16), 16),
        Long.parseUnsignedLong(digits.substring(16), 16));
  }

  /** The time in SOURCE_DATE_EPOCH, or null if that is not set. */
  static @Nullable Instant sourceDate(@Nullable String text) {
    if (text == null || text.isEmpty()) {
      return null;
    }
    if (!text.matches("\\d{1,10}")) {
      throw new IllegalArgumentException(
          "SOURCE_DATE_EPOCH must be the seconds since 1970, not '%s'.".formatted(text));
    }
    return Instant.ofEpochSecond(Long.parseLong(text));
  }

  static Layout layout(String text) {
    String full =
        text.replaceFirst("^l(?=.$)", "left-")
            .replaceFirst("^r(?=.$)", "right-")
            .replaceFirst("-s$", "-symmetric")
            .replaceFirst("-a$", "-asymmetric");
    return oneOf("--layout", full, Layout.values(), Layout::word);
  }

  static <T extends Enum<T>> T choice(String option, String text, T[] choices) {
    return oneOf(option, text, choices, c -> c.name().toLowerCase(Locale.ROOT).replace('_', '+'));
  }

  private static <T> T oneOf(String option, String text, T[] choices, Function<T, String> word) {
    for (T choice : choices) {
      if (word.apply(choice).equalsIgnoreCase(text)) {
        return choice;
      }
    }
    String words = Arrays.stream(choices).map(word).collect(Collectors.joining(", "));
    throw new IllegalArgumentException(
        "%s takes one of %s, not '%s'.".formatted(option, words, text));
  }

  static Pair pair(String option, String text, String example) {
    Matcher pair = PAIR.matcher(text);
    if (!pair.matches()) {
      throw new IllegalArgumentException(
          "%s takes two numbers, such as %s, not '%s'.".formatted(option, example, text));
    }
    return new Pair(Integer.parseInt(pair.group(1)), Integer.parseInt(pair.group(2)));
  }

  /** HOST:PORT, or either alone. */
  static InetSocketAddress address(String option, String text) {
    Matcher address = ADDRESS.matcher(text.matches("\\d+") ? "127.0.0.1:" + text : text);
    if (!address.matches()) {
      throw new IllegalArgumentException(
          "%s takes HOST:PORT, such as 127.0.0.1:10809 or [::1]:10809, not '%s'."
              .formatted(option, text));
    }
    int port = address.group(2) == null ? Settings.NBD_PORT : Integer.parseInt(address.group(2));
    if (port > 65535) {
      throw new IllegalArgumentException(option + ": a port is at most 65535, not " + port + ".");
    }
    InetAddress host;
    try {
      host = InetAddress.getByName(address.group(1));
    } catch (UnknownHostException unknown) {
      throw new IllegalArgumentException(
          option + ": there is no host '" + address.group(1) + "'.", unknown);
    }

    return new InetSocketAddress(host, port);
  }
}
