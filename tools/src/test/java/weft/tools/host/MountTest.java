package weft.tools.host;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

class MountTest {
  @Test
  void aPathLiesOnTheMountThatCoversTheOthers() {
    List<Mount> table =
        Mount.parse(
            """
        23 21 43:0 / /srv/my\\040tank rw shared:1 - ext4 /dev/nbd0 rw
        21 1 8:1 / / rw - ext4 /dev/sda1 rw
        24 23 0:40 / /srv/my\\040tank/hidden rw - tmpfs none rw
        25 23 0:41 / /srv/my\\040tank rw - tmpfs top rw""");
    assertThat(Mount.holding(table, Path.of("/srv/my tank/hidden/file")).orElseThrow().source())
        .isEqualTo("top");
    assertThat(Mount.holding(table, Path.of("/srv/my tanks")).orElseThrow().source())
        .isEqualTo("/dev/sda1");
  }

  @Test
  void aUnitIsNamedAsSystemdNamesIt() {
    assertThat(Systemd.mountUnit(Path.of("/.srv/my tank-é%")))
        .isEqualTo("\\x2esrv-my\\x20tank\\x2d\\xc3\\xa9\\x25.mount");
  }

  @Test
  void aHyphenStaysInTheNameOfAService() {
    assertThat(Systemd.instance("my-nas 2")).isEqualTo("my-nas\\x202");
  }

  @Test
  void onlySomeLinesOfFstabHoldUpTheBoot() {
    assertThat(
            FstabLine.parse(
                    """
  # /dev/md1 /old ext4 defaults 0 2
  UUID=ab-12 /my\\040data/ ext4 defaults 0 2
  /dev/md0 /a ext4 rw,nofail 0 2
  //host/share /b cifs defaults
  /srv/tank/pub /export none bind""")
                .stream()
                .filter(FstabLine::holdsUpBoot)
                .flatMap(line -> line.path().map(path -> path + " " + line.point()).stream()))
        .containsExactly("/dev/disk/by-uuid/ab-12 /my data", "/srv/tank/pub /export");
  }
}
