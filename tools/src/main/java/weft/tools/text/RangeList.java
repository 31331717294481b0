package weft.tools.text;

import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.dataformat.csv.CsvMapper;
import com.fasterxml.jackson.dataformat.csv.CsvSchema;
import java.io.IOException;
import java.io.InputStream;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import weft.disk.support.SmallFiles;

/** A list of "offset length" lines: any titles, then perhaps a header, then the rows. */
public final class RangeList {
  private static final int MAX_BYTES = 64 << 20;
  private static final int MAX_LINES = 1_000_000;
  private static final int MAX_LINE_CHARS = 1 << 16;

  /** Of titles and comments above the rows. Each is tried as a header, which is slow. */
  private static final int MAX_PREAMBLE_CHARS = 1 << 18;

  private static final ObjectReader CSV = new CsvMapper().readerFor(String[].class);
  private static final Pattern SEP = Pattern.compile("(?i)\"?sep=(.)\"?[\\h,;]*");
  private static final Pattern NUMBER = Pattern.compile("[-+]?\\d");
  private static final Pattern BLANKS = Pattern.compile("[\\h\\uFEFF]+");

  private static final Pattern QUOTES = Pattern.compile("[\"'\\x1a]");
  private static final Pattern ANY_DELIMITER = Pattern.compile(" ?[,;] ?| ");
  private static final Pattern SPACE_BEFORE_UNIT =
      Pattern.compile("(?i)(?<=\\d) (?=([KMGTPE](i?B)?|B)\\b)");

  /** A spreadsheet's #REF! or #N/A is a broken cell, and no comment. */
  private static final Pattern COMMENT = Pattern.compile("(#(?![A-Z/0]+[!?]|N/A)|//).*");

  /** A range, and the number of its line. */
  public record Line(int number, long offsetBytes, long lengthBytes) {}

  private final String name;
  private final List<String> lines;
  private RangeColumns columns = RangeColumns.PLAIN;

  /** Between cells, once a header or a "sep=" line has shown it. */
  private String delimiter = "";

  private RangeList(String name, List<String> lines) {
    this.name = name;
    this.lines = lines;
  }

  /** The message of an exception starts with the name, and gives the line that cannot be read. */
  public static List<Line> read(String name, InputStream in) throws IOException {
    byte[] bytes = in.readNBytes(MAX_BYTES + 1);
    if (bytes.length > MAX_BYTES) {
      throw new IOException(name + " is larger than 64M, which is far more than a server keeps.");
    }
    return new RangeList(name, SmallFiles.text(bytes).lines().limit(MAX_LINES + 1).toList()).rows();
  }

  private List<Line> rows() throws IOException {
    if (lines.size() > MAX_LINES) {
      throw fault(MAX_LINES, "a list may have a million lines, far more than a server keeps.");
    }
    List<Line> ranges = new ArrayList<>();
    for (int at = firstRow(); at < lines.size(); at++) {
      List<String> cells = cells(at);
      try {
        if (!cells.isEmpty() && !cells.get(0).matches("(?i)(grand )?total:?")) {
          ranges.add(range(at, cells));
        }
      } catch (IllegalArgumentException wrong) {
        throw fault(at, String.valueOf(wrong.getMessage()));
      }
    }
    return ranges;
  }

  /** Passes over the titles, and takes the columns from the header if there is one. */
  private int firstRow() throws IOException {
    int firstWithNumber =
        lines.size(); // A row, or a bad one, unless a header shows it to be a title.
    int lastWithWords = -1;
    for (int at = 0, chars = 0; at < lines.size(); at++) {
      long numbers = cells(at).stream().limit(2).filter(RangeList::isNumber).count();
      Matcher announced = SEP.matcher(lines.get(at));
      if (announced.matches()) {
        delimiter = announced.group(1);
      } else if (takeHeader(at, Math.max(2, cells(at).size()))) {
        return at + 1;
      } else if (numbers > 0) {
        firstWithNumber = Math.min(firstWithNumber, at);
      } else if (at < firstWithNumber && lines.get(at).codePoints().anyMatch(Character::isLetter)) {
        lastWithWords = at;
      }
      chars += lines.get(at).length() + 1;
      if (chars > MAX_PREAMBLE_CHARS && at < firstWithNumber) {
        throw fault(at, "the first 256K hold no range. Check that this is the list.");
      }
      if (numbers == 2 || chars > MAX_PREAMBLE_CHARS) {
        break;
      }
    }
    if (lastWithWords >= 0 && firstWithNumber < lines.size()) {
      checkLineAbove(lastWithWords, firstWithNumber);
    }
    return firstWithNumber;
  }

  /** A comment is a header too, unless it has so many words that it may be a sentence. */
  private boolean takeHeader(int at, int mostWords) {
    String between = delimiterOf(lines.get(at));
    List<String> headings = headings(at);
    Optional<RangeColumns> header =
        RangeColumns.of(headings).filter(any -> !between.isEmpty() || headings.size() <= mostWords);
    if (header.isPresent()) {
      columns = header.get();
      delimiter = between;
    }
    return header.isPresent();
  }

  /**
   * Refuses a header in unknown words, since its columns may count sectors or be in another order.
   */
  private void checkLineAbove(int above, int row) throws IOException {
    int count = cells(row).size();
    List<String> headings = headings(above);
    boolean standsApart = above < row - 1 || cells(above).isEmpty();
    if (headings.size() == count
        && headings.stream().noneMatch(RangeList::isNumber)
        && !takeHeader(above, count)
        && (!standsApart || headings.stream().anyMatch(RangeColumns::isHeading))) {
      throw fault(
          above,
          "this header is not understood. Call the columns offset and length, or start and end, and count in bytes.");
    }
  }

  /** The cells of a line that may be a header, in which "offset (bytes)" is one. */
  private List<String> headings(int at) {
    String line = lines.get(at).replaceFirst("^\\h*+(#+|//)", "").replaceAll("\\h(?=[(\\[])", "");
    return split(line, delimiterOf(line));
  }

  private String delimiterOf(String line) {
    Stream<String> known =
        delimiter.isEmpty() ? Stream.of("\t", ";", ",", "|") : Stream.of(delimiter);
    return known.filter(line::contains).findFirst().orElse("");
  }

  /** A line's cells, by the delimiter that is known so far. */
  private List<String> cells(int at) throws IOException {
    if (lines.get(at).length() > MAX_LINE_CHARS) {
      throw fault(at, "it is longer than 65,536 characters. Give each range a line of its own.");
    }
    return split(lines.get(at), delimiter);
  }

  /** As CSV if the line has the delimiter. Comments and the empty cells at the end are dropped. */
  private static List<String> split(String line, String delimiter) {
    String bare = clean(line);
    List<String> cells = List.of(ANY_DELIMITER.split(bare, -1));
    if (!delimiter.isEmpty() && line.contains(delimiter) && !bare.isEmpty()) {
      CsvSchema schema = CsvSchema.emptySchema().withColumnSeparator(delimiter.charAt(0));
      try {
        cells =
            Stream.of(CSV.with(schema).<String[]>readValue(line)).map(RangeList::clean).toList();
      } catch (IOException strayQuote) {
        cells = List.of(bare); // Fit for a title, and refused as a row.
      }
    }
    int count = cells.size();
    while (count > 0 && cells.get(count - 1).isEmpty()) {
      count--;
    }
    return cells.subList(0, count);
  }

  private static String clean(String cell) {
    String bare = QUOTES.matcher(COMMENT.matcher(cell).replaceFirst("")).replaceAll("");
    String words = BLANKS.matcher(bare).replaceAll(" ").strip();
    return SPACE_BEFORE_UNIT.matcher(words).replaceAll("");
  }

  private static boolean isNumber(String cell) {
    return NUMBER.matcher(cell).lookingAt();
  }

  /** More numbers than the header has columns may be one number with a thousands separator. */
  private Line range(int at, List<String> cells) {
    if (cells.size() <= Math.max(columns.offset(), columns.second())
        || cells.stream().skip(columns.count()).anyMatch(RangeList::isNumber)) {
      throw new IllegalArgumentException(
          "it needs an offset and a length, as in '1048576 64K'. Further numbers need a header.");
    }
    long offset = bytes(cells.get(columns.offset()));
    return new Line(at + 1, offset, columns.length(offset, bytes(cells.get(columns.second()))));
  }

  private static long bytes(String cell) {
    if (cell.matches("0[xX]\\p{XDigit}{1,15}")) {
      return Long.parseLong(cell.substring(2), 16);
    }
    return cell.matches("\\d{1,18}(\\.00?)?")
        ? new BigDecimal(cell).longValue()
        : Sizes.parse(cell);
  }

  private IOException fault(int at, String why) {
    return new IOException("%s, line %d: %s".formatted(name, at + 1, why));
  }
}
