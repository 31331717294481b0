package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.linux.Libc;

class HostFileSystemTest {
  @ParameterizedTest
  @CsvSource({"/dev/shm, true", "/proc, false"})
  void onlyAKnownFileSystemIsAskedForHoles(Path folder, boolean asked) throws IOException {
    int fd = Libc.open(folder, Libc.O_RDONLY);
    assertThat(fd).isNotNegative();
    try {
      assertThat(HostFileSystem.knowsHoles(fd)).isEqualTo(asked);
    } finally {
      Libc.calls().close(fd);
    }
  }
}
