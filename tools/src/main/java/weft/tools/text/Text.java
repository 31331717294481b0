package weft.tools.text;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Makes words safe for a terminal or a shell. */
public final class Text {
  private static final Pattern PLAIN_WORD = Pattern.compile("[\\w@%+=:,./-]+");

  private Text() {}

  /** Spells out every character that could move the cursor, hide text or reorder it. */
  public static String escape(String text) {
    StringBuilder safe = new StringBuilder();
    for (int point : text.codePoints().toArray()) {
      switch (Character.getType(point)) {
        case Character.CONTROL -> safe.append("\\x%02x".formatted(point));
        case Character.FORMAT, Character.LINE_SEPARATOR, Character.PARAGRAPH_SEPARATOR ->
            safe.append("\\u%04x".formatted(point));
        default -> safe.appendCodePoint(point);
      }
    }
    return safe.toString();
  }

  /** The value as one word of a shell command. */
  public static String quote(Object value) {
    String word = value.toString();
    return PLAIN_WORD.matcher(word).matches() ? word : "'" + word.replace("'", "'\\''") + "'";
  }

  /** The values as words of a shell command. */
  public static String quoteAll(List<?> values) {
    return values.stream().map(Text::quote).collect(Collectors.joining(" "));
  }

  /** HOST:PORT, with brackets around an IPv6 address. */
  public static String endpoint(String host, int port) {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }

  /** A failure as a sentence. It adds the cause where the JDK's message is only a path. */
  public static String reason(IOException failure) {
    String message = Objects.requireNonNullElse(failure.getMessage(), "Input/output error");
    if (failure instanceof AccessDeniedException) {
      message += ": Permission denied";
    } else if (failure instanceof NoSuchFileException) {
      message += ": No such file or directory";
    } else if (failure instanceof FileAlreadyExistsException) {
      message += ": File exists";
    }
    return message.endsWith(".") || message.contains(". ") ? message : message + ".";
  }

  /** An enum's constant as people and scripts see it, such as member-failed. */
  public static String word(Enum<?> constant) {
    return constant.name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
