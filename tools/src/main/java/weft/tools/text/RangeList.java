package weft.tools.text;

import java.io.IOException;
import java.io.InputStream;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Pattern;

/** A list of "offset length" lines, as people and their programs write them. */
public final class RangeList {
  private static final int MAX_BYTES = 64 << 20;
  private static final Pattern SEPARATOR = Pattern.compile("\\h*[,;]\\h*|\\h+");
  private static final Pattern SPACED_UNIT =
      Pattern.compile("(?i)(?<=\\d)\\h+(?=([KMGTPE](i?B)?|B)\\b)");

  /** A spreadsheet's #REF! or #N/A is a broken cell, and no comment. */
  private static final Pattern COMMENT = Pattern.compile("(#(?![A-Z/0]+[!?]|N/A)|//).*");

  /** A range, and the number of its line. */
  public record Line(int number, long offsetBytes, long lengthBytes) {}

  private RangeList() {}

  /**
   * The message of an exception starts with the name, and gives the first line that cannot be read.
   */
  public static List<Line> read(String name, InputStream in) throws IOException {
    byte[] bytes = in.readNBytes(MAX_BYTES + 1);
    if (bytes.length > MAX_BYTES) {
      throw new IOException(name + " is larger than 64M, which is far more than a server keeps.");
    }
    List<Line> ranges = new ArrayList<>();
    boolean first = true;
    boolean lengthFirst = false;
    int number = 0;
    for (String line : decode(bytes).lines().toList()) {
      number++;
      String[] fields = fields(line);
      if (fields.length == 0) {
        continue;
      }
      if (first && Arrays.stream(fields).noneMatch(field -> field.matches("[-+]?\\d.*"))) {
        lengthFirst = fields[0].matches("(?i)(len|size|count).*");
      } else {
        try {
          ranges.add(range(number, fields, lengthFirst));
        } catch (IllegalArgumentException wrong) {
          throw new IOException(
              "%s, line %d: %s".formatted(name, number, wrong.getMessage()), wrong);
        }
      }
      first = false;
    }
    return ranges;
  }

  private static String decode(byte[] bytes) {
    boolean wide = bytes.length >= 2 && (bytes[0] & bytes[1] & 0xfe) == 0xfe;
    return new String(bytes, wide ? StandardCharsets.UTF_16 : StandardCharsets.UTF_8)
        .replace("\uFEFF", "");
  }

  private static String[] fields(String line) {
    String bare =
        COMMENT
            .matcher(line)
            .replaceFirst("")
            .replaceAll("[\"'\\x1a]", "")
            .replaceAll("^\\h+|[\\h,;]+$", "");
    return bare.isEmpty()
        ? new String[0]
        : SEPARATOR.split(SPACED_UNIT.matcher(bare).replaceAll(""), -1);
  }

  private static Line range(int number, String[] fields, boolean lengthFirst) {
    if (fields.length != 2) {
      throw new IllegalArgumentException("it needs an offset and a length, as in '1048576 64K'.");
    }
    return new Line(number, bytes(fields[lengthFirst ? 1 : 0]), bytes(fields[lengthFirst ? 0 : 1]));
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
