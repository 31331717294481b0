package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class PlanTest {
  @RegisterExtension final Workshop shop = new Workshop();

  /** The worked values of the paper on planning streams. */
  @ParameterizedTest
  @CsvSource({
    "--block 256K --disk-cache 4M, 24 33 19 14 33 memory",
    "--block 512K --disk-cache 64M, 35 54 10 44 54 memory",
    "--disks 16 --link-rate 1GB/s --stream-rate 4Mbps, 35 54 10 44 864 memory",
    "--disks 16 --disk-rate 30.8MB --seek-ms 8.5 --rotation-ms 4.17 --link-rate 400MB, 35 54 10 44 800 link",
    "--disk-cache 4G, 35 60 2 58 60 disk"
  })
  void givesThePapersFigures(String flags, String expected) throws Exception {
    JsonNode plan = shop.weft("plan --json " + flags).exits(0).json();
    assertThat(
            Stream.of(
                    "streams_per_disk_without_prefetch",
                    "streams_per_disk",
                    "immediate",
                    "prefetched",
                    "streams",
                    "limit")
                .map(key -> plan.get(key).asText()))
        .containsExactly(expected.split(" "));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "--disks 0",
        "--seek-ms=-1",
        "--seek-ms NaN",
        "--block 0K",
        "--stream-rate 1Gbit",
        "--stream-rate 4",
        "--disk-cache 1K",
        "--stream-rate 1bit"
      })
  void impossibleFiguresAreWrongUsage(String flags) throws Exception {
    shop.refuses(2, "plan " + flags, "--help");
  }

  @Test
  void takesAnArraysCalibration() throws Exception {
    shop.weft("create --level 5 --size 16M @a @b @c").exits(0);
    assertThat(shop.weft("plan @a @b @c").exits(0).out())
        .containsPattern("[1-9]\\d* streams on 3 disks")
        .contains("Depth", "Memory", "Batch");
  }
}
