package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The built package on a whole Debian machine. {@code tools/rig/nas} alone makes the long pass. */
class NasIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void twoCommandsGiveAMountThatOutlivesARestartAPoweroffAndACrash() throws Exception {
    // The machine's clock runs on while other tests have its processor, and systemd has timeouts.
    assertThat(shop.sh("nice -n -10 nas --short")).contains("2-shuffle-and-crash passed");
  }
}
