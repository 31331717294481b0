package weft.tools.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MemoryLimitTest {
  private static final long MIB = 1 << 20;
  private static final String UNIFIED = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 none rw";

  @TempDir Path root;

  @BeforeEach
  void machineOf8GiB() throws IOException {
    put("proc/meminfo", "MemTotal:        8388608 kB\nMemFree:  1 kB");
  }

  private void put(String file, Object text) throws IOException {
    Files.createDirectories(root.resolve(file).getParent());
    Files.writeString(root.resolve(file), text + "\n");
  }

  private List<String> warnings(long cacheMebibytes) throws IOException {
    List<String> said = new ArrayList<>();
    new MemoryLimit(root).check(cacheMebibytes * MIB, said::add);
    return said;
  }

  private void assertRefused(long cacheMebibytes, String... words) {
    assertThatThrownBy(() -> warnings(cacheMebibytes))
        .isInstanceOf(IOException.class)
        .hasMessageContainingAll(words);
  }

  @Test
  void withoutCgroupsTheMachineDecides() throws IOException {
    assertThat(warnings(7936)).isEmpty();
    assertThat(warnings(8192)).singleElement().asString().contains("8 GiB", "--cache 7936M");
    assertRefused(8193, "this machine's 8 GiB");
    Files.delete(root.resolve("proc/meminfo"));
    assertThat(warnings(1 << 20)).isEmpty();
  }

  @Test
  void version2TakesTheLowestOfTheAncestors() throws IOException {
    put("proc/self/cgroup", "0::/a.slice/b.slice/weft@x:y.service");
    put("proc/self/mountinfo", "1 0 8:1 / / rw - ext4 /dev/sda rw\n" + UNIFIED);
    put("sys/fs/cgroup/a.slice/b.slice/weft@x:y.service/memory.max", "max");
    put("sys/fs/cgroup/a.slice/b.slice/memory.max", 2048 * MIB);
    put("sys/fs/cgroup/a.slice/memory.max", 1024 * MIB);
    put("sys/fs/cgroup/other.slice/memory.max", MIB);
    assertThat(warnings(768)).isEmpty();
    assertThat(warnings(769)).singleElement().asString().contains("cgroup", "--cache 768M");
    assertRefused(1000, "1 GiB", "cgroup", "--cache 768M", "raise the limit to 1.2 GiB");
  }

  @Test
  void aSmallCacheInASmallContainerOnlyGetsAWarning() throws IOException {
    put("proc/self/cgroup", "0::/");
    put("proc/self/mountinfo", UNIFIED);
    put("sys/fs/cgroup/memory.max", 128 * MIB);
    assertThat(warnings(32)).singleElement().asString().contains("128 MiB", "288 MiB");
    assertRefused(256, "128 MiB", "a smaller --cache");
  }

  @Test
  void version1InAContainerThatSeesOnlyItsOwnGroup() throws IOException {
    put("proc/self/cgroup", "5:cpu:/elsewhere\n4:blkio,memory:/docker/abc\n0::/");
    put(
        "proc/self/mountinfo",
        UNIFIED + "\n36 32 0:33 /docker/abc /my\\040groups rw - cgroup cgroup rw,blkio,memory");
    put("my groups/memory.limit_in_bytes", "9223372036854771712");
    assertThat(warnings(4096)).isEmpty();
    put("my groups/memory.stat", "cache 0\nhierarchical_memory_limit " + 2048 * MIB);
    assertRefused(4096, "2 GiB");
    put("my groups/memory.limit_in_bytes", 512 * MIB);
    assertRefused(512, "512 MiB", "--cache 256M");
  }

  @Test
  void limitsOfOtherGroupsAndFilesThatMakeNoSenseAreIgnored() throws IOException {
    put("proc/self/cgroup", "nonsense\n0::/../outside");
    put("proc/self/mountinfo", "- cgroup2\n" + UNIFIED);
    put("sys/fs/cgroup/memory.max", MIB);
    assertThat(warnings(4096)).isEmpty();
  }
}
