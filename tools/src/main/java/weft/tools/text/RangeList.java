package weft.tools.text;

import java.io.IOException;
import java.io.InputStream;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A list of "offset length" lines, as people and their programs write them. */
public final class RangeList {
  private static final int MAX_BYTES = 64 << 20;
  private static final int MAX_LINES = 1_000_000;
  private static final int MAX_LINE_CHARS = 1 << 16;

  /** Of titles and comments above the rows. Each is tried as a header, which is slow. */
  private static final int MAX_PREAMBLE_CHARS = 1 << 18;

  // No pattern may try again from within a run of blanks: a long one would take quadratic time.
  private static final Pattern SEPARATOR = Pattern.compile("\\h++(?:[,;]\\h*)?|[,;]\\h*");
  private static final Pattern OUTER_BLANKS = Pattern.compile("^\\h+|(?<!\\h)\\h++$");
  private static final Pattern QUOTES = Pattern.compile("[\"'\\x1a]");
  private static final Pattern NUMBER = Pattern.compile("[-+]?\\d");
  private static final Pattern SEP = Pattern.compile("(?i)\"?sep=(.)\"?[\\h,;]*");
  private static final Pattern SPACED_UNIT =
      Pattern.compile("(?i)(?<=\\d)\\h+(?=([KMGTPE](i?B)?|B)\\b)");

  /** A spreadsheet's #REF! or #N/A is a broken cell, and no comment. */
  private static final Pattern COMMENT = Pattern.compile("(#(?![A-Z/0]+[!?]|N/A)|//).*");

  /** A range, and the number of its line. */
  public record Line(int number, long offsetBytes, long lengthBytes) {}

  private final String name;
  private final List<Line> ranges = new ArrayList<>();
  private RangeColumns columns = RangeColumns.PLAIN;

  /** Between cells, once a header or a "sep=" line has shown it. Cells may then hold spaces. */
  private String delimiter = "";

  /** Why the lines so far are wrong, unless a header follows and shows them to be its title. */
  private @Nullable IOException doubt;

  /**
   * The last line above the rows that is not blank, and its number. It may be a header in unknown
   * words.
   */
  private String above = "";

  private int aboveNumber;

  private RangeList(String name) {
    this.name = name;
  }

  /**
   * The message of an exception starts with the name, and gives the first line that cannot be read.
   */
  public static List<Line> read(String name, InputStream in) throws IOException {
    byte[] bytes = in.readNBytes(MAX_BYTES + 1);
    if (bytes.length > MAX_BYTES) {
      throw new IOException(name + " is larger than 64M, which is far more than a server keeps.");
    }
    RangeList list = new RangeList(name);
    int number = 0;
    int preamble = 0;
    for (String line : decode(bytes).lines().limit(MAX_LINES + 1).toList()) {
      if (++number > MAX_LINES) {
        throw list.fault(number, "a list may have a million lines, far more than a server keeps.");
      }
      if (line.length() > MAX_LINE_CHARS) {
        throw list.fault(
            number, "it is longer than 65,536 characters. Give each range a line of its own.");
      }
      list.take(number, line);
      preamble += list.ranges.isEmpty() ? line.length() + 1 : 0;
      if (preamble > MAX_PREAMBLE_CHARS) {
        throw list.doubt != null
            ? list.doubt
            : list.fault(number, "the first 256K hold no range. Check that this is the list.");
      }
    }
    if (list.doubt != null) {
      throw list.doubt;
    }
    return list.ranges;
  }

  private void take(int number, String line) throws IOException {
    boolean beforeRows = ranges.isEmpty() && columns.count() == 0;
    if (beforeRows && takeHeader(line)) {
      return;
    }
    List<String> fields = fields(line, delimiter);
    if (beforeRows && !fields.isEmpty() && isNumber(fields.get(0))) {
      judgeLineAbove(fields.size(), number);
    }
    try {
      if (!fields.isEmpty() && !fields.get(0).matches("(?i)(grand )?total:?")) {
        Line range = range(number, fields);
        if (doubt != null) {
          throw doubt;
        }
        ranges.add(range);
      }
    } catch (IllegalArgumentException wrong) {
      if (!beforeRows) {
        throw fault(number, String.valueOf(wrong.getMessage()));
      }
      if (doubt == null && fields.stream().limit(2).anyMatch(RangeList::isNumber)) {
        doubt = fault(number, String.valueOf(wrong.getMessage()));
      }
    }
    if (ranges.isEmpty() && line.codePoints().anyMatch(Character::isLetter)) {
      above = line;
      aboveNumber = number;
    }
  }

  /**
   * With as many cells as the first row it is a header, unless it reads as a comment or stands
   * apart as a title.
   */
  private void judgeLineAbove(int cells, int number) {
    List<String> headings = headings(uncommented(above));
    boolean plain = uncommented(above).equals(above);
    if (doubt != null
        || headings.size() != cells
        || headings.stream().anyMatch(RangeList::isNumber)) {
      return;
    }
    Optional<RangeColumns> header = RangeColumns.of(headings);
    header.ifPresent(known -> columns = known);
    if (header.isEmpty()
        && (RangeColumns.mayBeHeader(headings) || (plain && aboveNumber == number - 1))) {
      doubt =
          fault(
              aboveNumber,
              "this header is not understood. Call the columns offset and length, or start and end, and count in bytes.");
    }
  }

  private static String uncommented(String line) {
    return line.replaceFirst("^\\h*(#+|//)", "");
  }

  private List<String> headings(String line) {
    String between = delimiter.isEmpty() ? delimiterOf(line) : delimiter;
    return fields(
        between.isEmpty() ? line.replaceAll("(?<!\\h)\\h++(?=[(\\[])", "") : line, between);
  }

  /** Whether the line says how to read the rest. A header may be written as a comment. */
  private boolean takeHeader(String line) {
    Matcher announced = SEP.matcher(line);
    if (announced.matches()) {
      delimiter = announced.group(1);
      return true;
    }
    String bare = uncommented(line);
    String between = delimiter.isEmpty() ? delimiterOf(bare) : delimiter;
    List<String> headings = headings(bare);
    Optional<RangeColumns> header = RangeColumns.of(headings);
    if (header.isEmpty() || (!bare.equals(line) && between.isEmpty() && headings.size() > 2)) {
      return false;
    }
    columns = header.get();
    delimiter = between;
    doubt = null;
    return true;
  }

  private static String delimiterOf(String line) {
    return Stream.of("\t", ";", ",", "|").filter(line::contains).findFirst().orElse("");
  }

  private IOException fault(int number, String why) {
    return new IOException("%s, line %d: %s".formatted(name, number, why));
  }

  private static String decode(byte[] bytes) {
    boolean wide = bytes.length >= 2 && (bytes[0] & bytes[1] & 0xfe) == 0xfe;
    return new String(bytes, wide ? StandardCharsets.UTF_16 : StandardCharsets.UTF_8)
        .replace("\uFEFF", "");
  }

  /** Without the empty ones at the end. */
  private static List<String> fields(String line, String delimiter) {
    List<String> fields = new ArrayList<>();
    if (!delimiter.isEmpty()
        && line.contains(delimiter)
        && !COMMENT.matcher(line.strip()).matches()) {
      boolean quoted = false;
      int start = 0;
      for (int at = 0; at <= line.length(); at++) {
        if (at == line.length() || (!quoted && line.startsWith(delimiter, at))) {
          fields.add(clean(line.substring(start, at)));
          start = at + 1;
        } else {
          quoted ^= line.charAt(at) == '"';
        }
      }
    } else {
      fields.addAll(List.of(SEPARATOR.split(clean(line), -1)));
    }
    while (!fields.isEmpty() && fields.get(fields.size() - 1).isEmpty()) {
      fields.remove(fields.size() - 1);
    }
    return fields;
  }

  private static String clean(String text) {
    String unquoted = QUOTES.matcher(COMMENT.matcher(text).replaceFirst("")).replaceAll("");
    String bare = OUTER_BLANKS.matcher(unquoted).replaceAll("");
    return SPACED_UNIT.matcher(bare).replaceAll("");
  }

  private static boolean isNumber(String field) {
    return NUMBER.matcher(field).lookingAt();
  }

  /** More numbers than the header has columns may be one number with a thousands separator. */
  private Line range(int number, List<String> fields) {
    if (fields.size() <= Math.max(columns.offset(), columns.second())
        || fields.stream().skip(Math.max(2, columns.count())).anyMatch(RangeList::isNumber)) {
      throw new IllegalArgumentException(
          "it needs an offset and a length, as in '1048576 64K'. Further numbers need a header.");
    }
    long offset = bytes(fields.get(columns.offset()));
    return new Line(number, offset, columns.length(offset, bytes(fields.get(columns.second()))));
  }

  private static long bytes(String field) {
    if (field.matches("0[xX]\\p{XDigit}{1,15}")) {
      return Long.parseLong(field.substring(2), 16);
    }
    return field.matches("\\d{1,18}(\\.00?)?")
        ? new BigDecimal(field).longValue()
        : Sizes.parse(field);
  }
}
