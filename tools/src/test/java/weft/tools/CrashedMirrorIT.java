package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.tools.Workshop.Job;

/** Linux and a mirror whose flushed write is only in weft's log. */
class CrashedMirrorIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @ParameterizedTest
  @CsvSource({"@a @b, UU", "@a @b @away, UU_"})
  void mdStartsItOnlyByTheWayThatTheDocsGive(String members, String slots) throws Exception {
    shop.weft("create -l 1 --size 32M " + members).exits(0);
    Job server = shop.spawn("exec weft serve --listen 0 a b");
    shop.sh(
        "/usr/bin/python3 -m nbd -u %s -c 'h.pwrite(b\"x\" * 4096, 0); h.flush(); import os; os.kill(%d, 9)'"
            .formatted(server.uri(), server.pid()));
    server.end();
    shop.sh("cp a c; cp b d");
    Files.writeString(
        shop.path("script"),
        """
        set -x
        # What udev does at a boot, and then what a person might.
        mdadm --examine --scan /dev/vd[ab] >/run/mdadm.conf
        for disk in /dev/vd[ab]; do mdadm --incremental --config /run/mdadm.conf $disk || true; done
        for md in /dev/md[0-9]*; do mdadm --run $md || true; done
        grep ': active' /proc/mdstat && exit 1
        mdadm --stop --scan
        mdadm --assemble --force --run /dev/md0 /dev/vd[ab] && exit 1

        mdadm --assemble --run --update=devicesize /dev/md0 /dev/vd[cd]
        dd if=/dev/zero of=/dev/md0 seek=100 count=1 oflag=direct
        mdadm --wait /dev/md0 || true
        mdadm --stop /dev/md0
        mdadm --assemble --run /dev/md0 /dev/vd[cd]
        grep -F "[%s]" /proc/mdstat
        mdadm --stop /dev/md0
        """
            .formatted(slots));
    shop.sh("guest a b c d <script");

    Job recovered = shop.start("serve --listen 0 @a @b");
    recovered.uri();
    assertThat(recovered.stop().exits(0).err()).contains("1 flushed blocks restored");
    assertThat(shop.weft("serve --listen 0 @c @d").exits(1).err()).contains("--discard-log");
  }
}
