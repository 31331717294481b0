package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Damaged images and members, from the command line. */
class RescueCommandTest {
  private static final int MIB = Workshop.MIB;

  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void fill() throws Exception {
    shop.weft("create --level 5 --chunk 64K --size 20M --name tank @a @b @c").exits(0);
    Workshop.Job server = shop.start("serve --listen 0 @a @b @c");
    shop.sh("head -c 32M /dev/urandom >data; nbdcopy --flush data " + server.uri());
    server.stop().exits(0);
  }

  /** Gives what the server said. Nothing may change. */
  private String reads(int mebibytes, String words) throws Exception {
    Map<String, Long> before = shop.snapshot();
    Workshop.Job server = shop.start("serve --read-only --listen 0 " + words);
    shop.sh(
        "cmp -n %dM data <(qemu-img dd -f raw bs=1M count=%1$d if=%s of=.out && cat .out)"
            .formatted(mebibytes, server.uri()));
    String said = server.stop().exits(0).err();
    assertThat(shop.snapshot()).isEqualTo(before);
    return said;
  }

  private void hole(String member, String map, int mebibyte) throws Exception {
    shop.poke(member, (long) mebibyte * MIB, new byte[65536]);
    Files.writeString(
        shop.path(map),
        "0 + 1\n0 %d +\n%1$d 65536 -\n%d %d +\n"
            .formatted(mebibyte * MIB, mebibyte * MIB + 65536, (20 - mebibyte) * MIB - 65536));
  }

  @Test
  void whatDdrescueLeftUnreadComesFromParityOrIsListed() throws Exception {
    hole("a", "a.map", 3);
    hole("b", "b=log", 5);

    assertThat(reads(32, "--map @b=@b=log @a @b @c"))
        .contains("by the map @a.map, 64 KiB is unread");
    shop.refuses(1, "serve --listen 0 @a @b @c", "incomplete image", "--read-only");
    assertThat(shop.weft("examine --map @b=@b=log @a @b").exits(0).out())
        .contains("can be neither read nor recovered", "bytes at offset")
        .endsWith("Next: weft serve --read-only --map @b=@b=log @a @b\n");

    Workshop.Job server = shop.start("serve --read-only --listen 0 @a @b");
    String uri = server.uri();
    JsonNode lost = shop.weft("status --json tank").exits(3).json().get("lost");
    assertThat(lost).hasSize(1);
    assertThat(
            shop.spawn(
                    "qemu-io -r -f raw -c 'read %s 512' %s"
                        .formatted(lost.get(0).get("offset_bytes"), uri))
                .end()
                .out())
        .contains("Input/output error");
    assertThat(shop.weft("status @a").out()).contains("Lost", "Copy the data out");
    shop.weft("stop tank").exits(0);
    server.end().exits(0);
  }

  private void noteCommand(String map, String words) throws Exception {
    Files.writeString(
        shop.path(map),
        "# Command line: ddrescue " + words + "\n" + Files.readString(shop.path(map)));
  }

  @ParameterizedTest
  @CsvSource({
    "rescue 1.log, -d -r 3 /dev/sdb /mnt/old/a rescue 1.log",
    "moved, --sector-size 512 -fn /dev/sdb a log --reverse",
    "a.mapfile, /dev/sdb renamed.img renamed.map"
  })
  void aMapIsFoundWhateverItsName(String map, String command) throws Exception {
    hole("a", map, 3);
    noteCommand(map, command);
    hole("b", "backwards", 5);
    noteCommand("backwards", "a b backwards");
    Files.writeString(
        shop.path("backwards.bak"), "# Command line: ddrescue a b backwards\n0 + 1\n0 512 +\n");

    assertThat(reads(8, "@a @b @c"))
        .contains("@a: by the map @" + map, "@b: by the map @backwards,");
    shop.refuses(1, "serve --listen 0 @a @b @c", "incomplete image");
  }

  @Test
  void aMapAmongTheMembersIsUsedOrRefused() throws Exception {
    Files.createDirectory(shop.path("logs"));
    hole("a", "logs/one", 3);
    shop.refuses(1, "examine @a @b @c @logs/one", "--map IMAGE=@logs/one");
    noteCommand("logs/one", "/dev/sdb a logs/one");
    assertThat(shop.weft("examine @a @b @c @logs/one").exits(0).out())
        .contains("--map @a=@logs/one");
    reads(8, "@a @b @c @logs/one");
  }

  @Test
  void mapsThatWouldMisleadAreRefused() throws Exception {
    hole("a", "one", 3);
    noteCommand("one", "-i 1M -o0 /dev/sdb a one");
    shop.refuses(1, "serve --read-only @a @b @c", "--output-position");
    hole("a", "two", 4);
    noteCommand("two", "/dev/sdb a two");
    shop.refuses(1, "serve --read-only @a @b @c", "@one and @two are both maps of @a");
  }

  @Test
  void anUnreadSectorBesideASuperblockRulesNoMemberOut() throws Exception {
    Files.writeString(
        shop.path("a.map"), "0 + 1\n0 5120 +\n5120 512 -\n5632 %d +\n".formatted(20 * MIB - 5632));
    reads(8, "@a @b");
  }

  private void editSuperblock(String member, long place, Consumer<ByteBuffer> change)
      throws Exception {
    ByteBuffer block =
        ByteBuffer.wrap(Arrays.copyOfRange(Files.readAllBytes(shop.path(member)), 4096, 4608))
            .order(ByteOrder.LITTLE_ENDIAN);
    change.accept(block);
    block.putLong(144, place / 512).putInt(216, 0);
    long sum =
        IntStream.range(0, 128)
            .mapToLong(word -> Integer.toUnsignedLong(block.getInt(4 * word)))
            .sum();
    shop.poke(member, 4096, new byte[512]);
    shop.poke(member, place, block.putInt(216, (int) (sum + (sum >>> 32))).array());
  }

  @Test
  void aMemberThatWasEnlargedBehindItsSuperblockIsFound() throws Exception {
    for (String member : List.of("a", "b")) {
      editSuperblock(
          member, 20 * MIB - 8192, block -> block.putLong(136, block.getLong(80)).putInt(188, 0));
      shop.poke(member, MIB, new byte[65536]);
    }
    shop.blank("a", 27 * MIB + 512);
    shop.poke("b", 23 * MIB, "what the larger disk came with".getBytes(StandardCharsets.US_ASCII));

    assertThat(shop.weft("examine @a @b").exits(0).out())
        .endsWith("Next: weft serve --read-only @a @b\n");
    assertThat(reads(8, "@a @b")).contains("@a has been enlarged", "@b has been enlarged");
  }

  @Test
  void examineListsBadBlocksAndWhatTheyCost() throws Exception {
    byte[] log = new byte[4096];
    Arrays.fill(log, (byte) -1);
    ByteBuffer.wrap(log).order(ByteOrder.LITTLE_ENDIAN).putLong(3L * MIB / 512 << 10 | 8);
    for (String member : List.of("a", "b", "c")) {
      shop.poke(member, MIB + 4096, log);
      editSuperblock(member, 4096, block -> block.putInt(8, 8));
    }
    // Only the list's first sector says anything.
    Files.writeString(
        shop.path("a.map"), "0 + 1\n0 %d +\n%d %d +\n".formatted(MIB + 4608, MIB + 8192, 19 * MIB));

    for (String members : List.of("@b @c", "@a @b")) {
      assertThat(shop.weft("examine " + members).exits(0).out())
          .contains(
              "4096 bytes at offset 1048576 of its data",
              "8 KiB can be neither read nor recovered");
    }
    assertThat(shop.weft("examine --json @a").json().get(0).get("bad_blocks")).hasSize(1);
  }

  @ParameterizedTest
  @CsvSource({
    "gzip -1 <a >p, gzip -dc <@p",
    "qemu-img convert -O qcow2 a p, qemu-img convert -O raw @p"
  })
  void aPackedImageIsNamedWithTheWayToUnpackIt(String packing, String advice) throws Exception {
    shop.sh(packing);
    shop.refuses(1, "examine @p", advice);
    shop.refuses(1, "serve --read-only @p", advice);
  }

  @ParameterizedTest
  @ValueSource(longs = {4096, 0, 20 * MIB - 8192})
  void anArrayUnderNewSuperblocksIsKeptAndComesBack(long place) throws Exception {
    for (String member : List.of("a", "b", "c")) {
      editSuperblock(
          member,
          place,
          block ->
              block
                  .putLong(16, 7)
                  .put(32, "new\0".getBytes(StandardCharsets.US_ASCII))
                  .putLong(80, 16 * 2048)
                  .putInt(88, 1024)
                  .putLong(136, 16 * 2048)
                  .putLong(168, member.hashCode())
                  .putInt(188, 0));
    }
    String story = shop.weft("examine @a @b @c").exits(0).out();
    assertThat(story).contains("the array tank").endsWith("weft restore --force @a @b @c\n");
    shop.refuses(1, "serve --listen 0 @a @b @c", "would destroy an earlier array");
    Workshop.Job server = shop.start("serve --read-only --listen 0 @a @b @c");
    server.uri();
    Workshop.Result said = server.stop().exits(0);
    assertThat(said.out() + said.err())
        .contains("weft restore")
        .doesNotContain("mkfs", "weft adopt");
    shop.refuses(1, "adopt @a @b @c", "would destroy an earlier array");
    shop.refuses(1, "restore @a @b @c", "a new array has been made over it");

    reads(8, story.replaceFirst("(?s).*To look at it: weft serve --read-only ([^\n]*).*", "$1"));
    Files.createDirectory(shop.path(".saved"));
    shop.weft("restore --force --backup-dir @.saved @a @b @c").exits(0);
    reads(8, "@a @b @c");
    shop.weft("scrub @a @b @c").exits(0);
  }

  @Test
  void aMapThatCannotBeUsedIsRefused() throws Exception {
    Files.writeString(shop.path("log"), "0 + 1\n0 4096 +\n4096 what +\n");

    shop.refuses(1, "serve --read-only --map @a=@log @a @b @c", "@log, line 3");
    shop.refuses(1, "examine --map @a=@none @a", "@none: No such file");
    shop.refuses(2, "serve --map @a=@log @a @b @c", "--read-only");
    shop.refuses(2, "serve --read-only --map @log @a @b @c", "MEMBER=MAPFILE");
    shop.refuses(2, "serve --read-only --map @c=@log @a @b", "not among the members");
    Files.move(shop.path("log"), shop.path("a.map"));
    shop.refuses(1, "serve --read-only --run @a @b @c", "@a.map, line 3");
    shop.refuses(1, "serve --run @a @b @c", "@a.map, line 3");
    Files.writeString(shop.path("a.map"), "A file of another kind");
    shop.weft("scrub @a @b @c").exits(0);
  }

  @Test
  void anUnequalRaid0ThatRecordsNoLayoutIsReadInEither() throws Exception {
    shop.weft("create --level 0 --chunk 64K --size 16M @x @y @z").exits(0);
    // Three rows on all, and then two more on the last two: the second zone starts at chunk 9.
    for (String member : List.of("x", "y", "z")) {
      editSuperblock(member, 4096, block -> block.putLong(136, member.equals("x") ? 384 : 640));
      shop.poke(member, 2L * MIB + 3 * 65536, member.getBytes(StandardCharsets.US_ASCII));
    }

    shop.refuses(1, "serve --read-only @x @y @z", "--layout original");
    shop.refuses(1, "serve --read-only --layout original @a @b @c", "not in doubt");
    assertThat(shop.weft("examine @x @y @z").out())
        .contains("Next: weft serve --read-only --layout alternate");
    for (Map.Entry<String, String> layout : Map.of("original", "z", "alternate", "y").entrySet()) {
      Workshop.Job server =
          shop.start(
              "serve --read-only --listen 0 --layout %s @x @y @z".formatted(layout.getKey()));
      assertThat(
              shop.sh(
                  "nbdcopy %s .out; tail -c +%d .out | tr -d '\\0'"
                      .formatted(server.uri(), 9 * 65536 + 1)))
          .startsWith(layout.getValue());
      server.stop().exits(0);
    }
  }

  @Test
  void aShortMemberServesWhatItHas() throws Exception {
    shop.blank("a", 20 * MIB - 65536);
    shop.weft("scrub @a @b @c").exits(0);
    shop.weft("status @a @b @c").exits(0);

    shop.blank("a", 10 * MIB);

    assertThat(reads(32, "@a @b @c")).contains("@a lacks");
    assertThat(reads(16, "@a @b")).contains("can be neither read nor recovered");
    assertThat(shop.weft("status @a @b @c").exits(3).out()).contains("missing");
  }

  @Test
  void superblocksUnderAPartitionTableAreReadAndPutBack() throws Exception {
    for (String member : List.of("a", "b")) {
      shop.sh("echo 'label: gpt' | sfdisk -q --wipe never --force " + member + " 2>/dev/null");
      shop.poke(member, 4096, new byte[12288]);
    }

    Workshop.Result examined = shop.weft("examine @a @b @c").exits(1);
    assertThat(examined.err()).contains("@a was the member in slot 0", "GPT");
    assertThat(examined.out())
        .contains("weft restore")
        .endsWith("Next: weft serve --read-only --force @a @b @c\n");
    shop.refuses(1, "create --level 1 @a @b", "label of a weft member");
    assertThat(reads(32, "--force @a @b @c")).contains("@b has lost its superblock");

    Map<String, Long> wiped = shop.snapshot();
    Files.createDirectory(shop.path(".saved"));
    shop.weft("restore --backup-dir @.saved @a @b @c").exits(0);
    shop.weft("status @a @b @c").exits(0);
    assertThat(shop.sh("grep -c 'EFI PART' a b || true")).isEqualTo("a:0\nb:0\n");
    reads(32, "@a @b");
    shop.refuses(1, "restore @a @b @c", "None of these");
    shop.sh("sh .saved/*/restore.sh");
    assertThat(shop.snapshot()).isEqualTo(wiped);
  }

  @Test
  void dataUnderTheEndOfATableComesFromParity() throws Exception {
    Workshop.Job server = shop.start("serve --listen 0 @a @b @c");
    server.uri();
    long size = shop.weft("status --json @a @b @c").json().get("size_bytes").asLong();
    shop.sh("head -c %d /dev/urandom >data; nbdcopy --flush data %s".formatted(size, server.uri()));
    server.stop().exits(0);
    shop.blank("a", 2 * MIB + size / 2);
    shop.sh("echo 'label: gpt' | sfdisk -q --wipe never --force a 2>/dev/null");
    shop.poke("a", 4096, new byte[4096]);

    shop.refuses(1, "restore @a", "may be overwritten");
    shop.weft("restore --force --backup-dir @ @a").exits(0);

    server = shop.start("serve --read-only --listen 0 @a @b @c");
    shop.sh("nbdcopy %s - | cmp - data".formatted(server.uri()));
    assertThat(shop.sh("od -An -tx1 -j 4104 -N 1 a"))
        .as("md's bit for a bad block list")
        .isEqualTo(" 08\n");
  }

  @Test
  void aDiskThatHasPartitionsNowIsRestoredOnlyByForce() throws Exception {
    shop.sh("printf 'label: gpt\\n4M,4M\\n' | sfdisk -q --wipe never --force a 2>/dev/null");
    shop.poke("a", 4096, new byte[4096]);

    shop.refuses(1, "restore @a", "may have been used", "weft add --force");
    shop.weft("restore --force --backup-dir @ @a").exits(0);
    shop.weft("wipe @a @b").exits(0);
    shop.weft("create --level 1 @a @b").exits(0);
  }
}
