package weft.tools.text;

import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Where the rows of a range list have their numbers.
 *
 * @param second the column of the length, or of the end
 * @param count how many columns the header has
 */
record RangeColumns(int offset, int second, Meaning meaning, int count) {
  /** For a list with no header. */
  static final RangeColumns PLAIN = new RangeColumns(0, 1, Meaning.LENGTH, 2);

  /** What a column holds, and the headings that say so. */
  enum Meaning {
    OFFSET("off(set)?|ofs|start|begin|first|from|pos(ition)?|addr(ess)?|start offset"),
    LENGTH("len(gth)?|size|count|n?bytes|"),
    /** The first byte after the range. */
    END("end|stop|to|end offset"),
    LAST("last|end inclusive");

    private final String headings;

    Meaning(String headings) {
      this.headings = headings;
    }

    private boolean heads(String heading) {
      String words = heading.toLowerCase(Locale.ROOT).replaceAll("[^\\p{L}\\d]+", " ").strip();
      return !words.isEmpty()
          && words.replaceAll("\\b(in )?(bytes?|b)\\b|bytes$", "").strip().matches(headings);
    }

    private int[] columnsIn(List<String> cells) {
      return IntStream.range(0, cells.size()).filter(at -> heads(cells.get(at))).toArray();
    }
  }

  /** Empty unless the headings name one offset, and one length or end. */
  static Optional<RangeColumns> of(List<String> headings) {
    int[] offsets = Meaning.OFFSET.columnsIn(headings);
    for (Meaning meaning : List.of(Meaning.LENGTH, Meaning.END, Meaning.LAST)) {
      int[] seconds = meaning.columnsIn(headings);
      if (seconds.length > 0) {
        return offsets.length == 1 && seconds.length == 1
            ? Optional.of(new RangeColumns(offsets[0], seconds[0], meaning, headings.size()))
            : Optional.empty();
      }
    }
    return Optional.empty();
  }

  /** Whether a word names a column or a unit, as those of a header do. */
  static boolean isHeading(String word) {
    return word.matches("(?is).*(sector|block|lba|[kmg]i?b\\b).*")
        || Stream.of(Meaning.values()).anyMatch(meaning -> meaning.heads(word));
  }

  /** Throws {@link IllegalArgumentException} for a range that ends before it starts. */
  long length(long start, long value) {
    long length =
        switch (meaning) {
          case END -> value - start;
          case LAST -> value - start + 1;
          default -> value;
        };
    if (length < 0) {
      throw new IllegalArgumentException("the range ends before it starts.");
    }
    return length;
  }
}
