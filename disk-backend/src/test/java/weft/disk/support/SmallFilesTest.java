package weft.disk.support;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SmallFilesTest {
  @Test
  void readsUpToItsLimitAndNoFurther(@TempDir Path folder) throws IOException {
    Path full = Files.write(folder.resolve("full"), new byte[SmallFiles.MAX_BYTES]);
    assertThat(SmallFiles.read(full)).hasSize(SmallFiles.MAX_BYTES);
    assertThatThrownBy(() -> SmallFiles.read(Path.of("/dev/zero")))
        .hasMessageContaining("/dev/zero is larger than 4 MiB");
  }
}
