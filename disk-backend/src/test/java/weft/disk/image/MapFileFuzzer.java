package weft.disk.image;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;

/** Reads a map whose lines are made from the input, and the input itself as a map. */
public final class MapFileFuzzer {
  private static final String[] WORDS = {
    "0x",
    "0",
    "200",
    "7fffffffffffffff",
    " ",
    "\t",
    "+",
    "-",
    "?",
    "F",
    "#",
    "\n",
    "\r",
    " 0x200 +\n",
    "\ufeff",
    "9"
  };

  private MapFileFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    StringBuilder text = new StringBuilder();
    for (byte pick : input) {
      text.append(WORDS[pick & 15]);
    }
    check(text.toString().getBytes(StandardCharsets.UTF_8));
    check(input);
  }

  private static void check(byte[] text) {
    try {
      MapFile map = MapFile.parse("map", new ByteArrayInputStream(text));
      assertThat(
              map.unread().contains(map.finishedEndBytes())
                  || map.finishedEndBytes() == Long.MAX_VALUE)
          .isTrue();
    } catch (IOException refusal) {
      assertThat(refusal).hasMessageStartingWith("map, line ");
    }
  }
}
