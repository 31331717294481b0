package weft.tools.text;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Indented lines with their columns aligned. Every cell is escaped. */
public final class Table {
  private final List<List<String>> rows = new ArrayList<>();

  /** Adds a line. A null shows as a dash, and an enum as its {@link Text#word}. */
  public Table row(@Nullable Object... cells) {
    rows.add(Stream.of(cells).map(Table::show).toList());
    return this;
  }

  private static String show(@Nullable Object cell) {
    return cell instanceof Enum<?> constant
        ? Text.word(constant)
        : Text.escape(Objects.toString(cell, "-"));
  }

  @Override
  public String toString() {
    int[] widths = new int[rows.stream().mapToInt(List::size).max().orElse(0)];
    for (List<String> row : rows) {
      for (int column = 0; column < row.size(); column++) {
        widths[column] = Math.max(widths[column], row.get(column).length());
      }
    }
    StringBuilder table = new StringBuilder();
    for (List<String> row : rows) {
      StringBuilder line = new StringBuilder();
      for (int column = 0; column < row.size(); column++) {
        String cell = row.get(column);
        line.append("  ").append(cell).append(" ".repeat(widths[column] - cell.length()));
      }
      table.append(line.toString().stripTrailing()).append('\n');
    }
    return table.toString();
  }
}
