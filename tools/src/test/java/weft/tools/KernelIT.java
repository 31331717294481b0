package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.tools.Workshop.Job;

/**
 * The main job under Debian's own kernel: first as an NBD client, then as md on the same members.
 */
class KernelIT {
  private static final String CHECK =
      """
      echo check >$md/sync_action
      until [[ $(<$md/sync_action) == idle && $(<$md/last_sync_action) == check ]]; do sleep 0.1; done
      grep . $md/mismatch_cnt $md/degraded >&2
      [[ $(<$md/mismatch_cnt) == 0 && $(<$md/degraded) == 0 ]] || exit 1
      dmesg | grep 'check done' >&2
      if dmesg | grep 'resync of RAID'; then exit 1; fi
      """;

  @RegisterExtension final Workshop shop = new Workshop();

  @ParameterizedTest(name = "RAID-{0}")
  @CsvSource({"5, a b c d", "0, a b c", "6, a b c d e"})
  void ext4MadeOverNbdIsReadByMd(int level, String members) throws Exception {
    shop.sh("weft create --level %s --chunk 64K --size 64M %s".formatted(level, members));
    // The files are larger than the cache, so destage runs while they are copied.
    Job server = shop.spawn("exec weft serve --listen 127.0.0.1:0 --cache 8M " + members);
    int port = server.port();
    String mkfs = server.out().call().replaceFirst("(?s).*sudo (mkfs[^\n]*).*", "$1");
    String written =
        guest(
            "--port " + port,
            """
            nbd-client $SERVER $PORT /dev/nbd0 >&2
            %s -q
            mount /dev/nbd0 /mnt
            mkdir /tmp/files
            for size in 1 511 4096 70000 1000000 12000000; do
                head -c $size /dev/urandom >/tmp/files/$size
            done
            cp /tmp/files/12000000 /mnt/deleted
            cp /tmp/files/* /mnt
            sync
            rm /mnt/deleted
            sync
            fstrim -v /mnt | grep -v ' 0 B' >&2
            umount /mnt
            e2fsck -fn /dev/nbd0 >&2
            mount -o ro /dev/nbd0 /mnt
            diff -r -x lost+found /tmp/files /mnt
            umount /mnt
            blockdev --getsize64 /dev/nbd0
            nbd-client -d /dev/nbd0 >&2
            cd /tmp/files && md5sum *
            """
                .formatted(mkfs));
    assertThat(written).hasLineCount(7);
    server.stop().exits(0);

    String read =
        guest(
            members,
            """
            mdadm --assemble /dev/md0 /dev/vd? >&2
            md=/sys/block/md0/md
            %s
            e2fsck -fn /dev/md0 >&2
            blockdev --getsize64 /dev/md0
            mount -o ro /dev/md0 /mnt
            (cd /mnt && md5sum [0-9]*)
            umount /mnt
            mdadm --stop /dev/md0 >&2
            """
                .formatted(level == 0 ? "" : CHECK));
    assertThat(read).isEqualTo(written);
    assertThat(shop.sh("weft status " + members)).contains("healthy");
  }

  @Test
  void mdChecksWhatWeftRebuiltAndFinishesWhatWeftBegan() throws Exception {
    shop.sh("weft create --level 6 --size 24M a b c d; head -c 40M /dev/urandom >data");
    Job server = shop.spawn("exec weft serve --listen 0 a b c d");
    shop.sh("nbdcopy --flush data " + server.uri());
    shop.sh(
        """
        weft fail --old b weft; weft add --new e --size 24M weft
        weft tune --background-rate 1M weft; weft fail --old c weft; weft add --detach --new f --size 24M weft
        until [[ $(weft status --json weft) =~ done_bytes....[1-9] ]]; do :; done
        weft tune --background-rate 0 weft; weft stop weft
        """);
    String sum =
        guest(
            "a d e f",
            """
            mdadm --examine /dev/vdd | grep 'Recovery Offset : [1-9]' >&2
            mdadm --assemble --run /dev/md0 /dev/vd? >&2
            md=/sys/block/md0/md
            mdadm --readwrite /dev/md0 || true
            until [[ $(<$md/degraded) == 0 && $(<$md/sync_action) == idle ]]; do sleep 0.1; done
            %s
            head -c 40M /dev/md0 | md5sum
            mdadm --stop /dev/md0 >&2
            """
                .formatted(CHECK));
    assertThat(sum).isEqualTo(shop.sh("md5sum <data"));
    assertThat(shop.sh("weft scrub a d e f")).startsWith("0 mismatched");
  }

  @Test
  void mdIsKeptFromACrashedArrayUntilWeftHasRecoveredIt() throws Exception {
    shop.sh("weft create --level 5 --size 64M a b c");
    Job server = shop.spawn("exec weft serve --protect full --listen 0 a b c");
    // The guest goes on writing after it has printed, and the server is killed under it.
    Job writer =
        spawnGuest(
            "--port " + server.port(),
            """
            nbd-client $SERVER $PORT /dev/nbd0 >&2
            mkfs.ext4 -q /dev/nbd0
            mount /dev/nbd0 /mnt
            head -c 3M /dev/urandom | tee /mnt/kept | md5sum >/tmp/sum
            sync
            for ((i = 0; ; i++)); do
                dd if=/dev/urandom of=/mnt/$((i % 50)) bs=9k count=1 conv=fsync status=none || exit 0
                ((i != 20)) || cat /tmp/sum
            done
            """);
    Workshop.await(() -> writer.result().isDone() || writer.out().call().contains("  -\n"));
    String sum = writer.out().call();
    shop.sh("kill -KILL " + server.pid() + "; rm b");
    // A request in flight would keep the guest waiting for minutes.
    ProcessHandle.of(writer.pid())
        .ifPresent(guest -> guest.descendants().forEach(ProcessHandle::destroyForcibly));
    writer.end();
    server.end();

    Map<String, Long> crashed = shop.snapshot();
    assertThat(guest("a c", "mdadm --assemble --run /dev/md0 /dev/vd? 2>&1 && exit 1; exit 0"))
        .contains("journal");
    assertThat(shop.snapshot().get("a")).isEqualTo(crashed.get("a"));

    Job recovered = shop.spawn("exec weft serve --listen 0 a c");
    recovered.uri();
    assertThat(recovered.stop().exits(0).err()).contains("Recovered from the log");
    assertThat(
            guest(
                "a c",
                """
                mdadm --assemble --run /dev/md0 /dev/vd? >&2
                mount /dev/md0 /mnt
                md5sum </mnt/kept
                umount /mnt
                e2fsck -fn /dev/md0 >&2
                """))
        .isEqualTo(sum);
  }

  private String guest(String arguments, String script) throws Exception {
    return spawnGuest(arguments, script).end().exits(0).out();
  }

  /** The script's standard output. The guest has one console, so the rest shows only on failure. */
  private Job spawnGuest(String arguments, String script) throws Exception {
    Files.writeString(
        shop.path("script"),
        "exec 2>/tmp/said\ntrap '(($? == 0)) || cat /tmp/said' EXIT\n" + script);
    return shop.spawn("guest " + arguments + " <script");
  }
}
