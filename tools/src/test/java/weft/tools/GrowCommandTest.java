package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.tools.Workshop.Job;

/** Mirrors, growth and returning members, from the command line. */
class GrowCommandTest {
  private static final String UUID = "0123abcd-0000-4000-8000-00000000beef";

  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void aServedMirrorGrowsInEveryWay() throws Exception {
    assertThat(shop.weft("create --level 1 --size 16M @a @b").exits(0).out())
        .contains("RAID-1")
        .doesNotContain("chunks");
    Job server = shop.start("serve --listen 0 @a @b");
    server.uri();
    long mirror = size();

    assertThat(shop.weft("grow --dry-run --level 5 --new @c --size 16M weft").exits(0).out())
        .contains("from a RAID-1 of 2 members", "to a RAID-5 of 3 members");
    assertThat(shop.path("c")).doesNotExist();
    assertThat(shop.weft("grow --level 5 --new @c --size 16M weft").exits(0).out())
        .contains("resize2fs");
    assertThat(size()).isEqualTo(2 * mirror);
    shop.weft("add --new @d --size 16M weft").exits(0);
    assertThat(shop.weft("grow --level 6 --new @d weft").exits(0).out())
        .contains("RAID-6", "healthy");
    for (String member : List.of("a", "b", "c", "d")) {
      shop.blank(member, 24 * Workshop.MIB);
    }
    shop.weft("grow --fill weft").exits(0);
    assertThat(size()).isGreaterThan(3 * mirror);
    assertThat(shop.weft("scrub weft").exits(0).out()).startsWith("0 mismatched");
    assertThat(server.stop().exits(0).err()).doesNotContain("degraded");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aMirrorOfThreeGoesBackToTwo(boolean served) throws Exception {
    shop.weft("create --level 1 --size 16M @a @b @c").exits(0);
    if (served) {
      shop.start("serve --listen 0 @a @b @c").uri();
    }
    assertThat(shop.weft("grow --raid-devices 2 @a @b @c").exits(1).err()).contains("weft fail");
    shop.weft("fail --old @b @a @b @c").exits(0);
    assertThat(shop.weft("status @a @c").exits(3).out()).contains("weft grow --raid-devices 2");
    assertThat(shop.weft("grow --raid-devices 1 @a @c").exits(1).err()).contains("back to two");
    assertThat(shop.weft("grow --raid-devices 2 @a @c").exits(0).out()).contains("healthy");
    assertThat(shop.weft("status --json @a @c").exits(0).json().path("members")).hasSize(2);
    shop.weft("grow --raid-devices 3 --new @b @a @c").exits(0);
  }

  @Test
  void aRefusalLeavesEverythingAsItWas() throws Exception {
    shop.weft("create --level 5 --size 24M @a @b @c").exits(0);
    shop.weft("create --level 1 --name other --size 24M @x @y").exits(0);
    shop.blank("small", 16 * Workshop.MIB);
    Map<String, Long> before = shop.snapshot();

    assertThat(shop.weft("grow --new @d --new @small --size 24M @a @b @c").exits(1).err())
        .contains("small is too small");
    assertThat(shop.weft("grow --new @d --new @x --size 24M @a @b @c").exits(1).err())
        .contains("--force");
    assertThat(shop.weft("grow --new @d --new @d --size 24M @a @b @c").exits(1).err())
        .contains("twice");
    assertThat(shop.weft("grow --new @d --size 24M @a @b").exits(1).err()).contains("degraded");
    assertThat(shop.weft("grow --level 6 @a @b @c").exits(1).err()).contains("shrink");
    assertThat(shop.weft("grow --fill @a @b @c").exits(1).err()).contains("no room");
    assertThat(shop.weft("grow @a @b @c").exits(1).err()).contains("--new");
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  @Test
  void aMemberThatAppearsLateIsTakenBack() throws Exception {
    shop.weft("create --level 5 --size 64M @a @b @c").exits(0);
    Files.move(shop.path("c"), shop.path("unplugged"));
    Job server = shop.start("serve --run --listen 0 @a @b @c");
    shop.sh("qemu-io -f raw -c 'write -P 7 0 1M' -c flush " + server.uri());

    Files.move(shop.path("unplugged"), shop.path("c"));
    Workshop.await(() -> shop.weft("status weft").code() == 0);
    assertThat(shop.weft("add weft @c").exits(0).err()).contains("by itself");
    assertThat(shop.weft("scrub weft").exits(0).out()).startsWith("0 mismatched");
    assertThat(server.stop().exits(0).err()).contains("c is back, and is sent only");
  }

  @Test
  void theSameUuidAndDateGiveTheSameSuperblocks() throws Exception {
    shop.sh(
        "export SOURCE_DATE_EPOCH=1700000000; weft create -l1 --size 16M --uuid %s a b; weft create -l1 --size 16M --uuid %s c d"
            .formatted(UUID, UUID.replace('-', ':')));

    for (String pair : List.of("a c", "b d")) {
      shop.sh("cmp -n 176K " + pair);
    }
    assertThat(shop.weft("examine --json @a").exits(0).out()).contains(UUID, "2023-11-14");
    assertThat(shop.weft("create -l1 --size 16M --uuid 12 @e @f").exits(2).err())
        .contains("32 hexadecimal");
  }

  private long size() throws Exception {
    return shop.weft("status --json weft").exits(0).json().path("size_bytes").asLong();
  }

  @Test
  void aMemberThatWasLeftOutOnPurposeIsLeftAlone() throws Exception {
    shop.weft("create --level 1 --size 16M @a @b").exits(0);
    Files.move(shop.path("b"), shop.path("unplugged"));
    shop.weft("create --level 1 --name other --size 16M @c @d").exits(0);
    long before = shop.snapshot().get("d");
    Job omitting = shop.start("serve --listen 0 @c");
    omitting.uri();

    // By the time that a later server has found its member, this one has looked too.
    shop.start("serve --listen 0 @a").uri();
    Files.move(shop.path("unplugged"), shop.path("b"));
    Workshop.await(() -> shop.weft("status weft").code() == 0);
    shop.weft("status other").exits(3);
    omitting.stop().exits(0);
    assertThat(shop.snapshot().get("d")).isEqualTo(before);
  }
}
