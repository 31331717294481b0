package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;

/**
 * Every level, layout and kind of reshape, made by the real mdadm and kernel in one boot, on the
 * partitions of five disks. The boot ends with a power cut, in which some are being reshaped.
 */
class RescueIT {
  private static final List<String> DISKS = List.of("a", "b", "c", "d", "e");
  private static final int SMALL_KIB = 2048;
  private static final int RESHAPED_KIB = 10240;

  private static final String FUNCTIONS =
      """
      exec 2>/tmp/said
      trap '(($? == 0)) || { tail /tmp/said; dmesg | tail; }' EXIT
      export MDADM_NO_SYSTEMCTL=1
      cat /dev/vdf >/tmp/data
      make() {
        dev=/dev/md$1 md=/sys/block/md$1/md
        echo "$@" >&2
        printf -v uuid %032x $1
        mdadm --create $dev --run --uuid $uuid "${@:2}" >&2
        dd if=/tmp/data of=$dev bs=1M count=$(($(<$md/../size) * 512)) iflag=count_bytes oflag=direct status=none
      }
      # After --add, md is busy for a moment.
      limit() { until echo $1 >$md/sync_max; do sleep 0.05; done; }
      reshape_to() {
        limit $1
        mdadm --grow $dev "${@:2}" >&2
      }
      held() { until [[ $(</proc/mdstat) =~ \\(([0-9]+)/ ]] && ((2 * BASH_REMATCH[1] >= $(<$md/sync_max))); do sleep 0.05; done; }
      slowly() {
        echo 1 >$md/sync_force_parallel
        echo 500 | tee $md/sync_speed_min >$md/sync_speed_max
        mdadm --grow $dev "$@" >&2
      }
      """;

  /**
   * The array on partition {@code number} of the first disks.
   *
   * @param spare how many members it can do without, whichever they are
   */
  private record Made(int number, int disks, int spare, int kib, String script) {
    boolean cut() {
      return script.contains("slowly");
    }
  }

  @RegisterExtension final Workshop shop = new Workshop();

  private final List<Made> arrays = new ArrayList<>();

  private void plan(int disks, int spare, String options) {
    String clean = spare > 0 ? " --assume-clean --bitmap=none" : "";
    add(
        disks,
        spare,
        SMALL_KIB,
        "make # -n%d %s%s /dev/vd[a-%s]#".formatted(disks, options, clean, DISKS.get(disks - 1)));
  }

  /** It is made on the first disks, and gets the others as spares. */
  private void reshape(int before, int disks, int spare, String options, String script) {
    String made =
        "make # -n%d %s /dev/vd[a-%s]#"
            .formatted(
                before,
                options + (options.contains("-l0") ? "" : " --assume-clean"),
                DISKS.get(before - 1));
    String added =
        before == disks || script.contains("--add")
            ? ":"
            : "mdadm $dev --add /dev/vd[%s-%s]# >&2"
                .formatted(DISKS.get(before), DISKS.get(disks - 1));
    add(disks, spare, RESHAPED_KIB, String.join("\n", made, added, script));
  }

  private void add(int disks, int spare, int kib, String script) {
    int number = arrays.size() + 1;
    arrays.add(new Made(number, disks, spare, kib, script.replace("#", "" + number)));
  }

  private void planAll() {
    // Debian's Linux 6.12, which tools/rig/newer-kernel boots, cannot make a linear array.
    boolean linear = !System.getenv().getOrDefault("RIG_CACHE", "").endsWith("-6.12");
    for (String version : List.of("0.90", "1.0", "1.1", "1.2")) {
      if (linear) {
        plan(3, 0, "-llinear -e " + version);
      }
      plan(4, 3, "-l1 -e " + version);
      plan(3, 1, "-l4 -c16 -e " + version);
      plan(3, 1, "-l10 -c16 -pn2 -e " + version);
      plan(4, 2, "-l6 -c16 -pla -e " + version);
    }
    if (linear) {
      plan(3, 0, "-llinear --rounding=64");
    }
    plan(3, 0, "-l0 -c16");
    Stream.of("la", "ra", "ls", "rs", "parity-first", "parity-last")
        .forEach(layout -> plan(4, 1, "-l5 -c16 -p" + layout));
    Stream.of(
            "ra",
            "ls",
            "rs",
            "parity-first",
            "parity-last",
            "ddf-zero-restart",
            "ddf-N-restart",
            "ddf-N-continue",
            "left-asymmetric-6",
            "right-asymmetric-6",
            "left-symmetric-6",
            "right-symmetric-6",
            "parity-first-6")
        .forEach(layout -> plan(5, 2, "-l6 -c16 -p" + layout));
    for (String layout : List.of("n2", "f2", "o2", "n3", "f3", "o3")) {
      plan(4, layout.charAt(1) - '1', "-l10 -c16 -p" + layout);
      plan(5, layout.charAt(1) - '1', "-l10 -c16 -p" + layout);
    }
    String roomy = " -c64 --data-offset=2M -z6M";
    reshape(3, 4, 1, "-l5" + roomy, "reshape_to 4096 -n4; held");
    reshape(3, 4, 1, "-l5" + roomy, "reshape_to 256 -n4; held");
    reshape(3, 4, 1, "-l5" + roomy, "reshape_to 4096 -l6 -n4; held");
    reshape(3, 5, 1, "-l5" + roomy, "reshape_to 4096 -l6 -n5; held");
    reshape(4, 5, 2, "-l6" + roomy, "reshape_to 4096 -n5; held");
    reshape(4, 4, 2, "-l6" + roomy, "reshape_to 4096 -l5 -n3; held");
    reshape(3, 3, 1, "-l5" + roomy, "reshape_to 4096 -c128; held");
    reshape(3, 3, 1, "-l5" + roomy, "reshape_to 4096 -pra; held");
    reshape(
        3, 3, 1, "-l5 -c64 --data-offset=1M -z6M", "reshape_to 4096 -c32 --data-offset=3M; held");
    reshape(
        4,
        4,
        1,
        "-l5" + roomy,
        "mdadm --grow $dev --array-size=12M; echo backwards >$md/reshape_direction; reshape_to 4096 -n3; held");
    reshape(3, 4, 1, "-l4" + roomy, "reshape_to 4096 -n4; held");
    reshape(4, 5, 1, "-l10" + roomy, "reshape_to 8192 -n5; held");
    reshape(4, 4, 1, "-l10" + roomy, "reshape_to 8192 -c128; held");
    reshape(
        3,
        4,
        1,
        "-l5 -e 0.90 -c64",
        "limit 4096; echo 4 >$md/raid_disks; echo reshape >$md/sync_action; held");
    reshape(3, 4, 1, "-l5 -c64 --data-offset=1M", "slowly -l6 -n4");
    reshape(3, 3, 1, "-l5 -c64 --data-offset=1M", "slowly -c128");
  }

  @Test
  void everyArrayReadsRightWholeAndDegraded() throws Exception {
    planAll();
    StringBuilder table = new StringBuilder("label: gpt\n");
    StringBuilder script = new StringBuilder(FUNCTIONS);
    for (Made array : arrays) {
      table.append(",%dKiB\n".formatted(array.kib));
      script
          .append(array.script)
          .append("\necho $(($(<$md/../size) * 512))\n")
          .append(array.cut() ? "" : "mdadm -q --stop $dev\n");
    }
    Files.writeString(shop.path("table"), table);
    Files.writeString(shop.path("script"), script + "sleep 5\n");
    shop.sh(
        "head -c 32M /dev/urandom >data; for disk in a b c d e; do truncate -s 300M $disk; sfdisk -q $disk <table; done");
    List<String> sizes = shop.sh("guest --timeout 200 a b c d e data <script").lines().toList();
    Map<String, Long> before = shop.snapshot();

    byte[] data = Files.readAllBytes(shop.path("data"));
    try (ThreadLoop loop = new ThreadLoop()) {
      Map<String, BlockDevice> members = new HashMap<>();
      for (String name : DISKS) {
        BlockDevice disk = FileDevice.open(shop.path(name), Access.INSPECT);
        shop.afterwards(disk);
        Raid.members(loop, disk)
            .forEach(member -> members.put(member.name().replaceAll(".*/", ""), member));
      }
      for (Made array : arrays) {
        for (int absent = 0; absent < 1 << array.disks; absent++) {
          if (Integer.bitCount(absent) <= array.spare) {
            int mask = absent;
            List<BlockDevice> some =
                IntStream.range(0, array.disks)
                    .filter(disk -> (mask >> disk & 1) == 0)
                    .mapToObj(disk -> members.get(DISKS.get(disk) + "#" + array.number))
                    .toList();
            check(
                loop,
                array,
                some,
                Arrays.copyOf(data, Integer.parseInt(sizes.get(array.number - 1))));
          }
        }
      }
    }
    for (Made array : List.of(arrays.get(0), arrays.get(3), arrays.get(arrays.size() - 2))) {
      Workshop.Job server =
          shop.start(
              "serve --read-only --force --listen 0 --array %032x @a @b @c @d @e"
                  .formatted(array.number));
      shop.sh(
          "cmp -n %s data <(nbdcopy %s -)".formatted(sizes.get(array.number - 1), server.uri()));
      server.stop().exits(0);
    }
    assertThat(
            shop.weft("examine @a#%1$d @b#%1$d @c#%1$d @d#%1$d".formatted(arrays.size() - 1))
                .exits(0)
                .out())
        .containsPattern("Old shape +RAID-6 of 4, left-symmetric-6")
        .containsPattern("New shape +RAID-6 of 4, left-symmetric,")
        .contains(
            "recorded at position",
            "Do not assemble it with mdadm",
            "Next: weft serve --read-only");
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  /** Only rows that were in flight at the cut may be in doubt. */
  private static void check(Loop loop, Made array, List<BlockDevice> members, byte[] expected)
      throws IOException {
    String which = array.script + ", from " + members.stream().map(BlockDevice::name).toList();
    Rescue rescue = Rescue.open(loop, new OpenOptions().force(array.cut()), null, members);
    byte[] bytes = new byte[(int) rescue.volume().sizeBytes()];
    loop.await(rescue.volume().read(0, ByteBuffer.wrap(bytes)));
    long doubtful = 0;
    for (ArrayStatus.Range range : rescue.status().doubtful()) {
      int first = (int) range.offsetBytes();
      System.arraycopy(expected, first, bytes, first, (int) range.lengthBytes());
      doubtful += range.lengthBytes();
    }
    assertThat(Arrays.mismatch(bytes, expected))
        .as("the first wrong byte of %s", which)
        .isEqualTo(-1);
    assertThat(doubtful)
        .as("bytes in doubt in %s", which)
        .isLessThanOrEqualTo(array.cut() ? expected.length / 4 : 0);
  }
}
