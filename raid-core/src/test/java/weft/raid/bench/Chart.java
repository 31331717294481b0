package weft.raid.bench;

import java.io.IOException;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** A line chart as SVG, with its points evenly spaced under their labels. */
final class Chart {
  private static final String[] COLOURS = {
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#555555"
  };

  private final String title;
  private final String across;
  private final List<String> labels;
  private final Map<String, double[]> series = new LinkedHashMap<>();

  Chart(String title, String across, List<?> labels) {
    this.title = title;
    this.across = across;
    this.labels = labels.stream().map(String::valueOf).toList();
  }

  /** A series with a value that is not a number has dots, and no line. */
  void add(String name, double[] values) {
    series.put(name, values);
  }

  /** Prints it as a table too. */
  void write(String file) throws IOException {
    System.out.printf(
        "%s, by %s%n%-18s%s%n",
        title, across, "", labels.stream().map("%8s"::formatted).collect(Collectors.joining()));
    double most =
        series.values().stream()
            .flatMapToDouble(Arrays::stream)
            .filter(Double::isFinite)
            .max()
            .orElseThrow();
    double step = Math.pow(10, Math.floor(Math.log10(most / 2)));
    step *= most / step > 10 ? 5 : most / step > 5 ? 2 : 1;
    double top = Math.ceil(most / step) * step;
    StringBuilder svg =
        new StringBuilder(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 340' font-family='sans-serif' font-size='12'>\n");
    svg.append("<rect width='720' height='340' fill='white'/>\n");
    svg.append(
        "<text x='50' y='22' font-size='14' font-weight='bold'>%s</text>\n".formatted(title));
    svg.append("<text x='300' y='332' text-anchor='middle'>%s</text>\n".formatted(across));
    for (int line = 0; line * step <= top * 1.001; line++) {
      long y = Math.round(290 - 250 * line * step / top);
      svg.append(
          "<path d='M50 %dH550' stroke='#ddd'/><text x='44' y='%d' text-anchor='end'>%s</text>\n"
              .formatted(
                  y,
                  y + 4,
                  BigDecimal.valueOf(line * step)
                      .round(new MathContext(3))
                      .stripTrailingZeros()
                      .toPlainString()));
    }
    int labelStep = labels.size() > 16 ? 2 : 1; // More would run into each other.
    for (int i = 0; i < labels.size(); i += labelStep) {
      svg.append(
          "<text x='%d' y='310' text-anchor='middle'>%s</text>\n".formatted(x(i), labels.get(i)));
    }
    int index = 0;
    for (Map.Entry<String, double[]> line : series.entrySet()) {
      double[] values = line.getValue();
      String colour = COLOURS[index++];
      svg.append(plot(values, top, colour));
      svg.append(
          "<path d='M565 %dh18' stroke='%s' stroke-width='3'/><text x='590' y='%d'>%s</text>\n"
              .formatted(30 + 20 * index, colour, 34 + 20 * index, line.getKey()));
      System.out.printf(
          "%-18s%s%n",
          line.getKey(),
          Arrays.stream(values).mapToObj("%8.2f"::formatted).collect(Collectors.joining()));
    }
    Files.writeString(Path.of(file), svg + "</svg>\n");
  }

  private String plot(double[] values, double top, String colour) {
    IntFunction<Long> y = i -> Math.round(290 - 250 * values[i] / top);
    int[] known =
        IntStream.range(0, values.length).filter(i -> Double.isFinite(values[i])).toArray();
    if (known.length < values.length) {
      return Arrays.stream(known)
          .mapToObj(
              i ->
                  "<circle cx='%d' cy='%d' r='4' fill='%s'/>\n".formatted(x(i), y.apply(i), colour))
          .collect(Collectors.joining());
    }
    String points =
        Arrays.stream(known)
            .mapToObj(i -> x(i) + "," + y.apply(i))
            .collect(Collectors.joining(" "));
    return "<polyline points='%s' fill='none' stroke='%s' stroke-width='2'/>\n"
        .formatted(points, colour);
  }

  private int x(int index) {
    return 50 + 500 * index / (labels.size() - 1);
  }
}
