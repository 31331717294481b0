package weft.tools.attach;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.time.Instant;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.tools.text.Json;

class HandOverTest {
  @ParameterizedTest
  @CsvSource({"ro, true", "rw, false"})
  void theRecordOfAReleasedServerIsReadAndWrittenBackUnchanged(String mode, boolean readOnly)
      throws IOException {
    String released =
"""
{"uuid":"u","name":"tank","pid":7,"started":"9","service":"tank",\
"devices":[{"index":0,"owner":"8","connections":1,"linked":true}],\
"hand_over":"12 2026-01-02T03:04:05.000006Z 1048576 %s"}"""
            .formatted(mode);
    Attachment read = Json.convert(Json.parse(released), Attachment.class);
    assertThat(read.handOver())
        .isEqualTo(
            new HandOver(12, Instant.parse("2026-01-02T03:04:05.000006Z"), 1 << 20, readOnly));
    assertThat(Json.parse(Json.line(read))).isEqualTo(Json.parse(released));
  }
}
