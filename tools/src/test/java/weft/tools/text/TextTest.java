package weft.tools.text;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TextTest {
  @ParameterizedTest
  @CsvSource({
    "128K, 131072",
    "128k, 131072",
    "128KiB, 131072",
    "1.5G, 1610612736",
    "30.8MB, 30800000",
    "2 tib, 2199023255552",
    "512B, 512",
    "7E, 8070450532247928832"
  })
  void readsSizesAsPeopleTypeThem(String text, long bytes) {
    assertThat(Sizes.parse(text)).isEqualTo(bytes);
  }

  @ParameterizedTest
  @ValueSource(strings = {"128", "128K", "128KB", "128kib", "131072B", "0.125M"})
  void readsChunksAsMdadmDoes(String text) {
    assertThat(Sizes.parseChunk(text)).isEqualTo(131072);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "256", "-1G", "1,5G", "G", "1X", "1iB", "8E", "1e3K"})
  void namesWhatIsNoSize(String text) {
    assertThatThrownBy(() -> Sizes.parse(text))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("'" + text + "'");
  }

  @ParameterizedTest
  @CsvSource({"0, 0 B", "1023, 1023 B", "131072, 128 KiB", "1610612736, 1.5 GiB"})
  void showsSizesInBinaryUnits(long bytes, String text) {
    assertThat(Sizes.format(bytes)).isEqualTo(text);
  }

  @Test
  void escapesWhatATerminalWouldObey() {
    String rightToLeft = Character.toString(0x202e);
    assertThat(Text.escape("é\033[2J\n\233" + rightToLeft))
        .isEqualTo("é\\x1b[2J\\x0a\\x9b\\" + "u202e");
  }

  @Test
  void quotesOnlyWordsThatAShellWouldChange() {
    assertThat(Text.quoteAll(List.of("/dev/sda", "it's $x"))).isEqualTo("/dev/sda 'it'\\''s $x'");
  }
}
