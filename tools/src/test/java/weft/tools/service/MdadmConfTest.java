package weft.tools.service;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.UUID;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MdadmConfTest {
  private static final String UUID = "01234567-89ab-cdef-0123-456789abcdef";
  private static final String OTHERS =
      "# caf\u00e9\r\nMAILADDR root\nARRAY /dev/md1 UUID=ffffffff:89abcdef:01234567:89abcdef name=nas:tank\n";

  @TempDir Path folder;

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "ARRAY /dev/md0 metadata=1.2 UUID=01234567:89abcdef:01234567:89abcdef\n",
        "ARRAY /dev/md0\n   uuid=01234567:89ABCDEF:01234567:89abcdef\n",
        "ARRAY /dev/md/tank name=tank\n"
      })
  void onlyTheArraysOwnLinesAreSwitchedOffAndAllComesBack(String own) throws IOException {
    Path file =
        Files.writeString(folder.resolve("mdadm.conf"), own + OTHERS, StandardCharsets.ISO_8859_1);
    MdadmConf conf = new MdadmConf(file, UUID);
    assertThat(conf.ignore("nas:tank")).containsExactly(file);
    assertThat(conf.ignore("nas:tank")).isEmpty();
    String text = Files.readString(file, StandardCharsets.ISO_8859_1);
    assertThat(text).contains(OTHERS);
    assertThat(text.replace(OTHERS, "").lines().filter(line -> !line.startsWith("#")))
        .containsExactly("ARRAY <ignore> UUID=01234567:89abcdef:01234567:89abcdef");
    Files.writeString(file, "DEVICE partitions\n", StandardOpenOption.APPEND);
    assertThat(conf.restore()).containsExactly(file);
    assertThat(Files.readString(file, StandardCharsets.ISO_8859_1))
        .isEqualTo(own + OTHERS + "DEVICE partitions\n");
    assertThat(conf.restore()).isEmpty();
  }
}
