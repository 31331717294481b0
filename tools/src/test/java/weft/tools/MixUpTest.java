package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;

/** The wrong disks on the command line. */
class MixUpTest {
  private static final int MIB = Workshop.MIB;

  @RegisterExtension final Workshop shop = new Workshop();

  private void create(String name, String members) throws Exception {
    shop.weft("create --level 5 --size 16M --name " + name + " " + members).exits(0);
  }

  private List<String> states(String array) throws Exception {
    return shop.weft("status --json " + array).json().path("members").findValuesAsText("state");
  }

  private void partitionTable(String image, int firstSector, int sectors) throws IOException {
    ByteBuffer table = ByteBuffer.allocate(66).order(ByteOrder.LITTLE_ENDIAN);
    shop.poke(
        image,
        446,
        table
            .put(4, (byte) 0xfd)
            .putInt(8, firstSector)
            .putInt(12, sectors)
            .putShort(64, (short) 0xaa55)
            .array());
  }

  @ParameterizedTest
  @ValueSource(strings = {"@blank", "--array tank @x"})
  void aStrangerInAMembersPlaceNeedsRunAndIsLetGo(String stranger) throws Exception {
    create("tank", "@a @b @c");
    create("other", "@x @y @z");
    shop.blank("blank", 16 * MIB);
    shop.refuses(1, "serve --listen 0 @a @b " + stranger, "no member of this array", "--run");
    shop.refuses(1, "scrub @a @b " + stranger, "no member of this array");
    for (String words : List.of("--run @a @b ", "@a @b @c ")) {
      Workshop.Job server = shop.start("serve --listen 0 " + words + stranger);
      server.uri();
      FileDevice.open(shop.path(stranger.replaceAll(".*@", "")), Access.READ_WRITE).close();
      server.stop().exits(0);
    }
  }

  @Test
  void aStrangerThatIsInUseStopsNothingButAMemberDoes() throws Exception {
    create("tank", "@a @b @c");
    shop.blank("busy", 16 * MIB);
    try (FileDevice held = FileDevice.open(shop.path("busy"), Access.READ_WRITE)) {
      shop.weft("scrub @a @b @c " + held.name()).exits(0);
    }
    try (FileDevice held = FileDevice.open(shop.path("c"), Access.READ_WRITE)) {
      shop.refuses(1, "serve --listen 0 --run @a @b " + held.name(), "in use");
    }
  }

  @Test
  void aLateDiskIsTakenBack() throws Exception {
    create("tank", "@a @b @c");
    Workshop.Job server = shop.start("serve --listen 0 @a @b");
    server.uri();
    shop.weft("tune --background-rate 0 tank").exits(0);
    shop.weft("add --new @c tank").exits(0);
    assertThat(states("tank")).containsOnly("active");
  }

  @Test
  void anOldWholeDiskArrayAndAPartitionedOneAreBothShownAndNeitherIsServedUnasked()
      throws Exception {
    shop.weft("create --level 5 --size 32M --name old @a @b @c").exits(0);
    create("live", "@pa @pb @pc");
    for (String disk : List.of("a", "b", "c")) {
      shop.poke(disk, MIB, Files.readAllBytes(shop.path("p" + disk)));
      partitionTable(disk, 2048, 32768);
    }
    assertThat(shop.weft("examine @a @b @c").exits(0).out())
        .contains("Array old", "Array live", "@a#1");
    shop.refuses(1, "serve --listen 0 --read-only @a @b @c", "old", "live", "--array");
    for (String members : List.of("--array live @a @b @c", "@a#1 @b#1 @c#1")) {
      Workshop.Job server = shop.start("serve --listen 0 " + members);
      server.uri();
      assertThat(shop.weft("status --json @b#1").json().path("server").isObject()).isTrue();
      assertThat(states("live")).containsOnly("active");
      server.stop().exits(0);
    }
    shop.weft("fail --old @c#1 @a#1 @b#1 @c#1").exits(0);
    shop.weft("add --new @c#1 @a#1 @b#1").exits(0);
    assertThat(states("@a#1 @b#1 @c#1")).containsOnly("active");
    shop.refuses(1, "serve --listen 0 @a#1 @b#1 @c#2", "no partition of that number");
  }
}
