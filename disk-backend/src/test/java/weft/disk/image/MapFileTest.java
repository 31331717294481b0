package weft.disk.image;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import weft.disk.ByteRanges;

class MapFileTest {
  private static final String MAP =
      """
      # Mapfile. Created by GNU ddrescue version 1.27
      # current_pos  current_status  current_pass
      0x0001A000     G               1
      #      pos        size  status
      0x00000000  0x0000A000  +
      0x0000A000  0x00000200  -
      0x0000A200  0x00000E00  /
      0x0000B000  0x00001000  +
      0x0000C000  0x00001000  *
      0x0000D000  0x00002000  +
      0x0000F000  0x0000B000  ?
      """;

  private static List<Long> edges(byte[] text) throws IOException {
    ByteRanges unread = MapFile.parse("a.map", new ByteArrayInputStream(text)).unread();
    return IntStream.range(0, unread.count())
        .boxed()
        .flatMap(range -> Stream.of(unread.first(range), unread.end(range)))
        .toList();
  }

  static Stream<byte[]> spellings() {
    Stream<String> texts =
        Stream.of(
            MAP,
            MAP.replace("\n", "\r\n"),
            MAP.replace("\n", "\r"),
            "\ufeff" + MAP,
            MAP.replaceAll(" +", "\t"),
            MAP.replace("\n", "\n\n \n"),
            MAP.toLowerCase(Locale.ROOT),
            MAP.toUpperCase(Locale.ROOT),
            MAP.strip(),
            MAP.replace("\n", " # noted\n"),
            MAP.replace("G               1", "?"),
            MAP.replace("0x0001A000     G               1", ""),
            MAP.replace("0x0000A000", "40960"),
            MAP.replace("0x0000C000  0x00001000  *", ""));
    return Stream.concat(
        texts.map(text -> text.getBytes(StandardCharsets.UTF_8)),
        Stream.of(
            ("\ufeff" + MAP).getBytes(StandardCharsets.UTF_16LE),
            ("# \u00e9\n" + MAP).getBytes(StandardCharsets.ISO_8859_1)));
  }

  @ParameterizedTest
  @MethodSource("spellings")
  void allThatIsNotFinishedIsUnreadHoweverTheMapWasSaved(byte[] text) throws IOException {
    assertThat(edges(text))
        .containsExactly(0xa000L, 0xb000L, 0xc000L, 0xd000L, 0xf000L, Long.MAX_VALUE);
  }

  @ParameterizedTest
  @CsvSource({
    "0x1A000 0x200, a size and a status",
    "0x1A000 0x200 + +, a size and a status",
    "0x1A000 0x200 x, its status",
    "0x19000 0x200 +, before the end",
    "0x1A000 -512 +, no number",
    "0x1A000 0x7fffffffffffffff +, too large",
    "0x1A000 0x1ffffffffffffffff +, too large"
  })
  void aMalformedLineIsNamed(String line, String fault) {
    assertThatThrownBy(
            () -> edges((MAP + line).replace("\n", "\r\n").getBytes(StandardCharsets.UTF_8)))
        .hasMessageContainingAll("a.map, line 12", fault);
  }

  @Test
  void whatIsNoMapIsRefused(@TempDir Path folder) throws IOException {
    assertThatThrownBy(() -> edges(new byte[0])).hasMessageContaining("without naming any block");
    assertThatThrownBy(() -> edges(new byte[4096])).hasMessageContaining("line 1: it is too long");
    assertThatThrownBy(() -> MapFile.read(folder)).hasMessageContaining("not a regular file");
    try (RandomAccessFile image = new RandomAccessFile(folder.resolve("image").toFile(), "rw")) {
      image.setLength(MapFile.MAX_BYTES + 1);
    }
    assertThatThrownBy(() -> MapFile.read(folder.resolve("image"))).hasMessageContaining("32 MiB");
  }
}
