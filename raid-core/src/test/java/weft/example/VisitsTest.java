package weft.example;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class VisitsTest {
  @Test
  void theExampleKeepsCountThroughALostMember(@TempDir Path parent) throws IOException {
    Path folder = parent.resolve("visits");
    assertThat(Visits.visit(folder)).isEqualTo(1);
    assertThat(Visits.visit(folder)).isEqualTo(2);
    Files.delete(folder.resolve("a.img"));
    assertThat(Visits.visit(folder)).isEqualTo(3);
  }
}
