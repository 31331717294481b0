package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;

/**
 * The ways back to md that docs/rescue.md gives for an adopted array with a bitmap, after a kill.
 */
class AdoptedCrashIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void servingItOnceLosesNothingAndMdadmAloneLosesOnlyTheLog() throws Exception {
    shop.sh("truncate -s 32M a b c; head -c 8M /dev/urandom >data");
    guest(
        "a b c",
        """
        mdadm --create /dev/md0 --run -l 5 -n 3 -c 64 --assume-clean --data-offset=4M --bitmap=internal /dev/vd?
        mdadm --stop /dev/md0
        """);
    shop.weft("adopt @a @b @c").exits(0);
    Job server = shop.start("serve --listen 0 @a @b @c");
    shop.sh("nbdcopy data " + server.uri());
    server.stop().exits(0);
    crash();
    // a to c are served, d to f are only read by md, and g to i are given to md for good.
    shop.sh("cp a d; cp b e; cp c f; cp a g; cp b h; cp c i");
    assertThat(serveOnce("@a @b @c")).contains("Recovered from the log");

    guest(
        "a b c d e f g h i data",
        """
        md=/sys/block/md0/md
        intact() { cmp -n 8M /dev/vdj /dev/md0; }
        logged() { dd if=/dev/md0 bs=4K skip=4096 count=1 status=none | tr -cd x | wc -c; }

        mdadm --assemble /dev/md0 /dev/vd[a-c]
        grep bitmap /proc/mdstat
        intact
        [[ $(logged) == 4096 ]]
        mdadm --stop /dev/md0

        mdadm --assemble --force --run /dev/md0 /dev/vd[d-f] && exit 1
        dmesg | grep 'cannot have both journal and bitmap'
        mdadm --assemble --force --update=no-bitmap /dev/md0 /dev/vd[d-f]
        [[ $(<$md/array_state) == readonly ]]
        intact
        [[ $(logged) == 0 ]]
        mdadm --stop /dev/md0

        mdadm --assemble --force --update=no-bitmap /dev/md0 /dev/vd[g-i]
        echo resync >$md/consistency_policy
        mdadm --readwrite /dev/md0
        until [[ $(<$md/resync_start) == none && $(<$md/sync_action) == idle ]]; do sleep 0.1; done
        mdadm --grow /dev/md0 --bitmap=internal
        mdadm --stop /dev/md0
        mdadm --assemble /dev/md0 /dev/vd[g-i]
        grep bitmap /proc/mdstat
        intact
        [[ $(logged) == 0 ]]
        mdadm --stop /dev/md0
        """);
    assertThat(serveOnce("@d @e @f")).contains("1 flushed blocks restored");
    assertThat(shop.weft("serve --listen 0 @g @h @i").exits(1).err()).contains("--discard-log");
    serveOnce("--discard-log @g @h @i");
  }

  /** Kills a server while one flushed block, at 16 MiB, is only in its log. */
  private void crash() throws Exception {
    Job server = shop.spawn("exec weft serve --listen 0 a b c");
    shop.sh(
        "/usr/bin/python3 -m nbd -u %s -c 'h.pwrite(b\"x\" * 4096, 16 << 20); h.flush(); import os; os.kill(%d, 9)'"
            .formatted(server.uri(), server.pid()));
    server.end();
  }

  private String serveOnce(String arguments) throws Exception {
    Job server = shop.start("serve --listen 0 " + arguments);
    server.uri();
    return server.stop().exits(0).err();
  }

  private void guest(String disks, String script) throws Exception {
    Files.writeString(shop.path("script"), "set -x\n" + script);
    shop.sh("guest --timeout 300 " + disks + " <script");
  }
}
