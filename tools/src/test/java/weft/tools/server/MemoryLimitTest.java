package weft.tools.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MemoryLimitTest {
  private static final long MIB = 1 << 20;
  @TempDir Path mount;

  private void limit(String group, Object text) throws IOException {
    Files.writeString(
        Files.createDirectories(mount.resolve(group)).resolve("memory.max"), text + "\n");
  }

  private static List<String> warnings(long limitMebibytes, long cacheMebibytes)
      throws IOException {
    List<String> said = new ArrayList<>();
    new MemoryLimit(limitMebibytes * MIB).check(cacheMebibytes * MIB, said::add);
    return said;
  }

  @Test
  void aCacheThatFitsOnlyAtRestGetsAWarningAndALargerOneIsRefused() throws IOException {
    assertThat(warnings(1024, 768)).isEmpty();
    assertThat(warnings(1024, 769)).singleElement().asString().contains("1 GiB", "--cache 768M");
    assertThat(warnings(1024, 960)).hasSize(1);
    assertThatThrownBy(() -> warnings(1024, 961))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll("1 GiB", "--cache 768M", "raise the limit to 1.2 GiB");
  }

  @Test
  void aSmallCacheInASmallContainerOnlyGetsAWarning() throws IOException {
    assertThat(warnings(128, 32)).singleElement().asString().contains("128 MiB", "288 MiB");
    assertThatThrownBy(() -> warnings(128, 256))
        .hasMessageContainingAll("128 MiB", "a smaller --cache");
  }

  @Test
  void theLimitIsNeverMoreThanTheMachineHas() throws IOException {
    long kibibytes =
        Long.parseLong(Files.readAllLines(Path.of("/proc/meminfo")).get(0).replaceAll("\\D", ""));
    assertThat(MemoryLimit.ofThisProcess().bytes()).isBetween(256 * MIB, 1024 * kibibytes);
  }

  @Test
  void theLowestLimitOfTheAncestorsCounts() throws IOException {
    limit("a.slice/b.slice/weft@x:y.service", "max");
    limit("a.slice/b.slice", 2048 * MIB);
    limit("a.slice", 1024 * MIB);
    limit("other.slice", MIB);
    assertThat(MemoryLimit.lowestAbove(mount, "0::/a.slice/b.slice/weft@x:y.service"))
        .isEqualTo(1024 * MIB);
  }

  @Test
  void aContainerSeesItsOwnGroupAtTheTopAndNoOther() throws IOException {
    limit("", 128 * MIB);
    assertThat(MemoryLimit.lowestAbove(mount, "4:memory:/docker/abc\n0::/")).isEqualTo(128 * MIB);
    assertThat(MemoryLimit.lowestAbove(mount, "nonsense\n0::/../outside"))
        .isEqualTo(Long.MAX_VALUE);
  }
}
