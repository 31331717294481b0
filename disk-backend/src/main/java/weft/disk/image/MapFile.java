package weft.disk.image;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.List;
import java.util.regex.Pattern;
import weft.disk.ByteRanges;
import weft.disk.support.SmallFiles;

/**
 * A map file of GNU ddrescue: a status line, and then a position, a size and a status for each
 * block.
 *
 * @param unread all that it does not call finished, and so also all beyond its last block
 * @param finishedEndBytes where the last finished block ends
 */
public record MapFile(ByteRanges unread, long finishedEndBytes) {
  /** More than a million blocks. */
  public static final int MAX_BYTES = 32 << 20;

  /** Without its comment. ddrescue's lines have under 50. */
  private static final int MAX_LINE_CHARS = 200;

  private static final Pattern BLANKS = Pattern.compile("\\h+");
  private static final Pattern SIGN =
      Pattern.compile("(?im)ddrescue|^\\h*(0x)?\\p{XDigit}+\\h+(0x)?\\p{XDigit}+\\h+[-?*/+]");
  private static final Pattern NUMBER = Pattern.compile("0[xX]\\p{XDigit}+|\\d+");

  /** An exception names the file, the line and what is wrong with it. */
  public static MapFile read(Path path) throws IOException {
    check(path);
    try (InputStream bytes = Files.newInputStream(path)) {
      return parse(path.toString(), bytes);
    }
  }

  /** Refuses a file that cannot be a usable map, reading only its start. */
  public static void check(Path path) throws IOException {
    BasicFileAttributes file = Files.readAttributes(path, BasicFileAttributes.class);
    if (!file.isRegularFile()) {
      throw new IOException(path + " is not a regular file, so it is no map of ddrescue's.");
    }
    if (file.size() > MAX_BYTES) {
      throw new IOException(
          "%s has %d bytes, and a map may have %d MiB. Check that it is the map, and not the image."
              .formatted(path, file.size(), MAX_BYTES >> 20));
    }
    if (MapOrigin.of(path).filter(MapOrigin::displaced).isPresent()) {
      throw new IOException(
          path
              + " was made with --output-position, so its positions are not the image's. Shift them with ddrescuelog --shift, and use the result.");
    }
  }

  /** Whether a file starts as a map does, malformed or not. True if it cannot be read. */
  public static boolean mayBeOne(Path path) {
    try {
      return SIGN.matcher(start(path)).find();
    } catch (IOException unreadable) {
      return true;
    }
  }

  /** Enough of a file to tell a map by. */
  static String start(Path path) throws IOException {
    try (InputStream file = Files.newInputStream(path)) {
      return SmallFiles.text(file.readNBytes(4096));
    }
  }

  static MapFile parse(String name, InputStream bytes) throws IOException {
    return new Parser(name).parse(new BufferedReader(SmallFiles.text(bytes)));
  }

  private static final class Parser {
    private final String name;
    private final ByteRanges.Builder unread = new ByteRanges.Builder();
    private int line = 1;
    private boolean begun;
    private long end;
    private long finishedEnd;

    Parser(String name) {
      this.name = name;
    }

    /** By the character, so that a file with no line ends takes no memory. */
    MapFile parse(Reader text) throws IOException {
      StringBuilder content = new StringBuilder();
      boolean comment = false;
      for (int last = 0, next = text.read(); next >= 0; last = next, next = text.read()) {
        if (next == '\r' || (next == '\n' && last != '\r')) {
          take(content);
          comment = false;
          line++;
        } else if (next == '#') {
          comment = true;
        } else if (!comment && next != '\n' && next != 0xfeff) {
          check(content.append((char) next).length() <= MAX_LINE_CHARS, "it is too long");
        }
      }
      take(content);
      check(end > 0, "the map ends without naming any block");
      return new MapFile(unread.add(end, Long.MAX_VALUE).build(), finishedEnd);
    }

    private void take(StringBuilder content) throws IOException {
      List<String> words = BLANKS.splitAsStream(content).filter(word -> !word.isEmpty()).toList();
      content.setLength(0);
      if (words.isEmpty()) {
        return;
      }
      check(
          words.size() == 2 || words.size() == 3, "it should have a position, a size and a status");
      if (!begun && words.get(1).matches("[-?*/+FGfg]")) {
        number(words.get(0));
        check(words.size() == 2 || words.get(2).matches("\\d+"), "its pass is no number");
      } else {
        check(words.size() == 3, "it should have a position, a size and a status");
        block(number(words.get(0)), number(words.get(1)), words.get(2));
      }
      begun = true;
    }

    private void block(long position, long size, String status) throws IOException {
      check(status.length() == 1 && "-?*/+".contains(status), "its status is none of + - ? * /");
      check(position >= end, "its block starts before the end of the one above");
      check(size <= Long.MAX_VALUE - position, "its block is too large");
      boolean finished = status.equals("+");
      unread.add(end, finished ? position : position + size);
      end = position + size;
      finishedEnd = finished ? end : finishedEnd;
    }

    /** As ddrescue reads it: hexadecimal after 0x, octal after 0, and otherwise decimal. */
    private long number(String word) throws IOException {
      try {
        check(NUMBER.matcher(word).matches(), "a position or a size is no number");
        return Long.decode(word);
      } catch (NumberFormatException unfit) {
        throw malformed("a position or a size is too large, or no octal number");
      }
    }

    private void check(boolean holds, String fault) throws IOException {
      if (!holds) {
        throw malformed(fault);
      }
    }

    private IOException malformed(String fault) {
      return new IOException(
          "%s, line %d: %s. Use the map as ddrescue wrote it.".formatted(name, line, fault));
    }
  }
}
