package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;
import weft.tools.text.Json;

/**
 * Mirrors and growths beside Linux md. One boot of the guest serves several arrays, whose members
 * come in their order.
 */
class GrowthIT {
  /**
   * Waits for an array's reshape or rebuild, checks its parity, and prints the sum of its first 16
   * MiB.
   */
  private static final String FUNCTIONS =
      """
      exec 2>/tmp/said
      trap '(($? == 0)) || cat /tmp/said' EXIT
      export MDADM_NO_SYSTEMCTL=1
      md=/sys/block/md0/md
      sysctl -q dev.raid.speed_limit_min=900000
      verify() {
        mdadm --assemble --run /dev/md0 "$@" >&2
        mdadm --readwrite /dev/md0 || true
        until [[ $(<$md/degraded) == 0 && $(<$md/sync_action) == idle && $(<$md/reshape_position) == none ]]; do sleep 0.1; done
        echo check >$md/sync_action
        until [[ $(<$md/sync_action) == idle && $(<$md/last_sync_action) == check ]]; do sleep 0.1; done
        echo "$(<$md/level) $(<$md/raid_disks) $(<$md/mismatch_cnt) $(blockdev --getsize64 /dev/md0) $(head -c 16M /dev/md0 | md5sum)"
        mdadm --stop /dev/md0 >&2
      }
      """;

  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void mdReadsAndChecksEveryKindOfGrownArrayAndFinishesAReshape() throws Exception {
    shop.sh("head -c 16M /dev/urandom >data");
    filled("--level 1", "a1 a2");
    shop.weft("grow --level 5 --new @a3 --size 24M @a1 @a2").exits(0);
    shop.weft("grow --level 6 --new @a4 --size 24M @a1 @a2 @a3").exits(0);
    shop.weft("grow --new @a5 --size 24M @a1 @a2 @a3 @a4").exits(0);
    filled("--level 1", "b1 b2");
    shop.weft("grow --new @b3 --size 24M @b1 @b2").exits(0);
    shop.sh("for member in b?; do head -c 8M /dev/urandom >>$member; done");
    shop.weft("grow --fill @b1 @b2 @b3").exits(0);
    filled("--level 6 --chunk 32K", "c1 c2 c3 c4");
    shop.weft("grow --new @c5 --new @c6 --size 24M @c1 @c2 @c3 @c4").exits(0);
    filled("--level 5 --layout ra", "d1 d2 d3");
    Job server = shop.start("serve --listen 0 @d1 @d2 @d3");
    server.uri();
    shop.weft("tune --background-rate 0 @d1").exits(0);
    shop.weft("grow --detach --new @d4 --size 24M @d1").exits(0);
    server.stop().exits(0);
    assertThat(shop.weft("status @d1 @d2 @d3 @d4").out()).contains("The growth goes on when");

    filled("--level 1", "e0 e1 e2");
    shop.weft("grow --raid-devices 2 @e1 @e2").exits(0);
    shop.sh("rm e0");

    String said =
        guest(
            "a? b? c? d? e?",
            "verify /dev/vd[a-e]; verify /dev/vd[f-h]; verify /dev/vd[i-n]; verify /dev/vd[o-r]; verify /dev/vd[s-t]");

    assertThat(said)
        .isEqualTo(
            line("raid6 5", "a?")
                + line("raid1 3", "b?")
                + line("raid6 6", "c?")
                + line("raid5 4", "d?")
                + line("raid1 2", "e?"));
  }

  @Test
  void weftFinishesWhatLinuxBeganAndKeepsItsLog() throws Exception {
    shop.sh("head -c 16M /dev/urandom >data; truncate -s 64M a4 b4 c1 c2");
    filled("--level 5 --chunk 64K --size 64M", "a1 a2 a3");
    filled("--level 5 --chunk 64K --size 64M", "b1 b2 b3");
    guest(
        "a? b? c? data",
        """
        mdadm --assemble /dev/md0 /dev/vd[a-c] >&2
        mdadm /dev/md0 --add /dev/vdd >&2
        until echo 6144 >$md/sync_max; do sleep 0.1; done # After --add, md is busy for a moment.
        mdadm --grow /dev/md0 -n4 >&2
        until grep -q '^6144 ' $md/sync_completed; do sleep 0.1; done
        mdadm --stop /dev/md0 >&2
        mdadm --examine /dev/vda | grep 'New Offset' >&2

        mdadm --assemble /dev/md1 /dev/vd[e-g] >&2
        mdadm /dev/md1 --add /dev/vdh >&2
        mdadm --grow /dev/md1 -n4 >&2
        until [[ $(</sys/block/md1/md/reshape_position) == none && $(</sys/block/md1/md/sync_action) == idle ]]; do sleep 0.1; done
        mdadm --stop /dev/md1 >&2

        mdadm --create /dev/md2 --run -l1 -n2 -e 1.2 --data-offset 4M --assume-clean /dev/vd[ij] >&2
        cat /dev/vdk >/dev/md2
        mdadm --stop /dev/md2 >&2
        """);
    assertThat(shop.sh("weft status a?")).contains("The growth goes on when");

    shop.sh("weft grow a?; weft adopt c?; weft grow --level 5 --new c3 --size 64M c1 c2");
    for (String members : List.of("a?", "b?")) {
      assertThat(shop.spawn("weft scrub " + members).end().exits(0).err())
          .doesNotContain("not protected", "no calibration");
      assertThat(Json.parse(shop.sh("weft status --json " + members)).path("protected").asBoolean())
          .isTrue();
    }
    assertThat(guest("a? b? c?", "verify /dev/vd[a-d]; verify /dev/vd[e-h]; verify /dev/vd[i-k]"))
        .isEqualTo(line("raid5 4", "a?") + line("raid5 4", "b?") + line("raid5 3", "c?"));
  }

  private void filled(String options, String members) throws Exception {
    String paths = members.replaceAll("(\\w+)", "@$1");
    shop.weft(
            "create %s%s %s"
                .formatted(options, options.contains("--size") ? "" : " --size 24M", paths))
        .exits(0);
    Job server = shop.start("serve --listen 0 " + paths);
    shop.sh("nbdcopy --flush data " + server.uri());
    server.stop().exits(0);
  }

  /** What {@code verify} must print. */
  private String line(String shape, String members) throws Exception {
    return "%s 0 %s %s"
        .formatted(
            shape,
            Json.parse(shop.sh("weft status --json " + members)).path("size_bytes"),
            shop.sh("md5sum <data"));
  }

  private String guest(String disks, String script) throws Exception {
    Files.writeString(shop.path("script"), FUNCTIONS + script);
    return shop.sh("guest " + disks + " <script");
  }
}
