package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * Arrays that the real mdadm and kernel make, all on the partitions of five disks, so that two
 * boots are enough: md writes, weft reads and writes, md checks and writes, and weft reads again.
 */
class MdadmIT {
  private static final List<String> DISKS = List.of("a", "b", "c", "d", "e");
  private static final int BYTES = 1_500_000;
  private static final int ZONED_BYTES = 28 * Workshop.MIB;

  /** The array lies on partition {@code number} of the first four disks. */
  private record Made(int number, String version, int level, String options, String story) {
    String uuid() {
      return "%032x".formatted(number);
    }

    int bytes() {
      return story.equals("zoned") ? ZONED_BYTES : BYTES;
    }

    String fill(String script) {
      return script
          .replace("MEMBERS", "/dev/vd[a-d]#")
          .replace("#", "" + number)
          .replace("BYTES", "" + bytes());
    }
  }

  @RegisterExtension final Workshop shop = new Workshop();
  private final List<Made> arrays = new ArrayList<>();

  private void plan(String version, int level, String options, String story) {
    arrays.add(new Made(arrays.size() + 1, version, level, options, story));
  }

  @Test
  void everyKindGoesFromMdToWeftAndBack() throws Exception {
    for (String version : List.of("0.90", "1.0", "1.1", "1.2")) {
      plan(version, 0, "", "");
      for (String bitmap : List.of("--bitmap=none", "--bitmap=internal")) {
        plan(version, 6, bitmap, version.equals("0.90") ? "" : "rebuilt by weft");
        Stream.of("la", "ra", "ls", "rs")
            .forEach(layout -> plan(version, 5, bitmap + " --layout=" + layout, ""));
      }
    }
    plan("1.2", 0, "--layout=original", "zoned");
    plan("1.2", 0, "--layout=alternate", "zoned");
    plan("1.2", 5, "--data-offset=variable", "offsets");
    plan("1.2", 5, "", "half rebuilt");
    plan("1.2", 5, "", "bad blocks");
    plan("1.2", 5, "--bitmap=internal", "dropped");
    plan("1.1", 5, "--data-offset=3M --bitmap=internal", "adopted");
    plan("1.2", 5, "--data-offset=3M", "adopted and grown");
    partition();
    shop.sh("for name in first second third; do head -c 28M /dev/urandom >$name; done");

    guest(this::make);
    for (Made array : arrays) {
      check(array, "first", -1);
      if (array.level > 0
          && !List.of("half rebuilt", "bad blocks", "dropped").contains(array.story)) {
        check(array, "first", array.number % 4);
      }
      write(array);
    }
    assertThat(shop.weft("serve @a @b @c @d").exits(1).err()).contains("--array", "a#1");
    assertThat(shop.weft("examine @a @b @c @d").exits(0).out())
        .contains("events behind", "Next: weft serve --read-only --array");

    guest(this::takeBack);
    for (Made array : arrays) {
      if (!array.story.isEmpty() && !array.story.equals("zoned")) {
        check(array, "third", -1);
        write(array);
        check(array, "second", 0);
      }
    }
  }

  private void partition() throws Exception {
    for (String disk : DISKS) {
      StringBuilder table = new StringBuilder("label: gpt\n");
      for (Made array : arrays) {
        // Three zones, the second of which starts at a chunk that tells the two layouts apart.
        int kib =
            array.story.equals("zoned")
                ? new int[] {7168 + 64, 9216, 10240, 10240, 1024}[DISKS.indexOf(disk)]
                : 8192;
        table.append(",").append(kib).append("KiB\n");
      }
      Files.writeString(shop.path("table"), table);
      shop.sh("truncate -s 500M %1$s; sfdisk -q %1$s <table".formatted(disk));
    }
  }

  private String make(Made array) {
    if (array.level == 0 && array.version.equals("0.90")) {
      // mdadm 4.2 cannot create this one, but the kernel can turn a RAID-4 into it.
      return array.fill(
          "mdadm --create /dev/md0 --run -e 0.90 -l 4 -n 5 -c 64 --uuid %s MEMBERS missing\necho raid0 >$md/level\nput first BYTES\n"
              .formatted(array.uuid()));
    }
    String members =
        switch (array.story) {
          case "offsets" -> "/dev/vda#:1M /dev/vdb#:2M /dev/vdc#:1536K /dev/vdd#:3M";
          case "half rebuilt" -> "/dev/vd[a-c]# missing";
          default -> "MEMBERS";
        };
    String before =
        array.story.equals("dropped")
            ? "mdadm -q /dev/md0 --fail /dev/vdb# --remove /dev/vdb#"
            : ":";
    String after =
        switch (array.story) {
          case "half rebuilt" ->
              "echo 512 >$md/sync_max; mdadm -q /dev/md0 --add /dev/vdd#; until grep -qs '^512 ' $md/sync_completed; do sleep 0.1; done";
          case "bad blocks" ->
              "at=$(($(<$md/dev-vdb#/offset) + 9)); echo $at 3 >$md/dev-vdb#/bad_blocks;"
                  + " dd if=/dev/urandom of=/dev/vdb# seek=$at count=3 oflag=direct; dd if=/dev/zero of=/dev/md0 bs=1M seek=9 count=1 oflag=direct";
          default -> ":";
        };
    return array.fill(
        "mdadm --create /dev/md0 --run -e %s -l %d -n 4 -c 64 --uuid %s %s %s %s\n%s\nput first BYTES\n%s\n"
            .formatted(
                array.version,
                array.level,
                array.uuid(),
                array.level > 0 ? "--assume-clean" : "",
                array.options,
                members,
                before,
                after));
  }

  private String takeBack(Made array) {
    if (array.version.equals("0.90")) {
      return null;
    }
    String start =
        array.story.equals("dropped")
            ? "mdadm -q --assemble --run /dev/md0 /dev/vd[acd]#; mdadm -q /dev/md0 --add /dev/vdb#"
            : "mdadm -q --assemble /dev/md0 MEMBERS";
    String scrub =
        array.level == 0
            ? ":"
            : "settle; echo check >$md/sync_action; settle; [[ $(<$md/mismatch_cnt) == 0 ]]";
    String grow =
        array.story.contains("grown")
            ? "mdadm -q /dev/md0 --add /dev/vde#; mdadm --grow /dev/md0 -n 5; until [[ $(<$md/reshape_position) == none ]]; do sleep 0.2; done; settle"
            : ":";
    return array.fill(
        "%s\n%s\ncmp -n BYTES /tmp/second /dev/md0\n%s\n%s\n"
            .formatted(start, scrub, grow, array.story.isEmpty() ? ":" : "put third BYTES"));
  }

  private void guest(Function<Made, String> step) throws Exception {
    StringBuilder script = new StringBuilder();
    script.append(
        """
        exec 2>/tmp/said
        trap '(($? == 0)) || tail /tmp/said' EXIT
        md=/sys/block/md0/md
        for part in 0:first 28:second 56:third; do dd if=/dev/vdf of=/tmp/${part#*:} bs=1M skip=${part%:*} count=28 status=none; done
        put() { dd if=/tmp/$1 of=/dev/md0 bs=1M count=$2 iflag=count_bytes conv=fsync status=none; }
        settle() { until [[ $(<$md/sync_action) == idle && $(<$md/degraded) == 0 ]]; do sleep 0.05; done; }
        """);
    for (Made array : arrays) {
      if (step.apply(array) != null) {
        script.append(
            "echo '%s' >&2\n%smdadm -q --stop /dev/md0\n".formatted(array, step.apply(array)));
      }
    }
    Files.writeString(shop.path("script"), script);
    shop.sh("cat first second third >data; guest a b c d e data <script");
  }

  private String members(Made array, int without) {
    boolean grown = array.story.contains("grown");
    return "--array "
        + array.uuid()
        + IntStream.range(0, grown ? 5 : 4)
            .filter(disk -> disk != without)
            .mapToObj(disk -> " @" + DISKS.get(disk))
            .collect(Collectors.joining());
  }

  private void check(Made array, String file, int without) throws Exception {
    Workshop.Job server =
        shop.start("serve --read-only --cache 4M --listen 0 " + members(array, without));
    shop.sh(
        "echo '%s'; cmp -n %d %s <(nbdcopy %s - 2>/dev/null)"
            .formatted(array, array.bytes(), file, server.uri()));
    server.stop().exits(0);
  }

  private void write(Made array) throws Exception {
    String members = members(array, -1);
    if (array.version.equals("0.90")) {
      assertThat(shop.weft("serve --listen 0 " + members).exits(1).err())
          .contains("0.90", "--read-only");
      return;
    }
    if (array.story.contains("adopted")) {
      shop.weft("adopt " + members).exits(0);
    } else if (array.version.equals("1.0")) {
      assertThat(shop.weft("adopt " + members).exits(1).err())
          .contains("1.0", "Nothing was written");
    }
    Workshop.Job server = shop.start("serve --cache 4M --listen 0 " + members);
    String uri = server.uri();
    if (array.story.equals("rebuilt by weft")) {
      shop.weft("fail --old 3 @a").exits(0);
      shop.weft("add --new @d @a").exits(0);
    }
    shop.sh("head -c %d second | nbdcopy --flush - %s".formatted(array.bytes(), uri));
    Workshop.await(() -> shop.weft("status --json @a").json().get("task").isNull());
    assertThat(shop.weft("status --json @a").json().get("protected").asBoolean())
        .isEqualTo(array.story.contains("adopted"));
    server.stop().exits(0);
  }
}
