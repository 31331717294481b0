package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** {@code --attach} under a real kernel. Freezing the member's file system holds requests up. */
class AttachIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void theKernelsLimitIsLiftedForASlowRequestAndADroppedConnectionIsReplaced() throws Exception {
    shop.sh(
        "mkdir host; weft create --level 0 --name tank --size 32M host/a; mkfs.ext4 -d host fs 64M");
    Files.writeString(
        shop.path("script"),
        """
        export TMPDIR=/run WEFT_STATE_DIR=/run/state WEFT_JAVA_OPTS=-XX:TieredStopAtLevel=1
        trap 'cat /run/log; dmesg | grep nbd' EXIT
        await() { until "$@"; do kill -0 $server; kill -0 ${writer:-$server}; sleep 0.2; done; }
        logged() { [[ $(dmesg) == *"$1"* ]]; }
        write() { dd if=/dev/zero of=/dev/weft/tank bs=4k count=1 oflag=direct conv=fsync status=none; }
        mount /dev/vda /mnt
        %s/bin/weft serve --attach --cache 4M --member-timeout 100 /mnt/a &>/run/log &
        server=$!
        await grep -qs 'Attached as' /run/log
        limit=/sys/block/nbd0/queue/io_timeout
        usual=$(<$limit)
        fsfreeze --freeze /mnt

        echo 1000 >$limit
        write &
        writer=$!
        await logged 'timed out'
        echo $usual >$limit
        await logged 'reconnected socket'

        # With no limit, the kernel looks at each request every 30 s.
        await grep -qx 30000 $limit
        fsfreeze --unfreeze /mnt
        wait $writer
        writer=
        await grep -qx $usual $limit
        write
        """
            .formatted(Workshop.ROOT.toAbsolutePath()));
    assertThat(shop.sh("guest --timeout 400 fs <script")).doesNotContain("I/O error");
  }
}
