package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;
import static weft.tools.Workshop.MIB;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.AnnotatedElementContext;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.api.io.TempDirFactory;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.tools.guard.Signature;
import weft.tools.guard.Signatures;

class CreateTest {
  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void makesAnArrayThatOnlyWipeOrForceReplaces() throws Exception {
    String out =
        shop.weft("create --verbose --level raid5 --chunk 64 --size 16M --name box @a @b @c")
            .exits(0)
            .out();
    assertThat(out).contains("Created box: RAID-5", "stride", "##", "weft serve @a @b @c");
    JsonNode member = shop.weft("examine --json @b").exits(0).json().get(0);
    assertThat(member.get("slot").asInt()).isEqualTo(1);
    assertThat(member.get("chunk_bytes").asInt()).isEqualTo(65536);

    shop.refuses(1, "create --level 0 @a @b", "@a holds an md superblock", "array box", "@b holds");
    assertThat(shop.weft("wipe @a @b").exits(0).out()).isEqualTo("Wiped @a\nWiped @b\n");
    assertThat(shop.weft("wipe @a").exits(0).err()).contains("left as it is");
    shop.refuses(1, "examine @a", "@a is no member");
    shop.weft("create --level 5 @a missing @b").exits(0);
    assertThat(shop.weft("status @a @b").exits(3).out()).containsPattern("1 +missing");
  }

  /** The formats whose own tools are at hand are tried with those, in {@link RealFormatsIT}. */
  @ParameterizedTest
  @CsvSource({
    "4096, fc4e2ba9, md superblock",
    "0, fc4e2ba9, md superblock",
    "-8192, fc4e2ba9, md superblock",
    "-65536, fc4e2ba9, md superblock",
    "-65536, a92b4efc, md superblock",
    "-512, de11de11, DDF",
    "1080, 53ef, ext4",
    "3, 4e54465320202020, NTFS",
    "32769, 4344303031, ISO 9660",
    "-131072, 0cb1ba0000000000, ZFS",
    "510, 55aa, MBR",
    "-512, 4546492050415254, GPT",
    "0, 4c554b53babe, LUKS",
    "512, 4c4142454c4f4e45, LVM",
    "65526, 53574150535041434532, swap"
  })
  void refusesWhatItRecognises(long offset, String magic, String what) throws Exception {
    shop.blank("a", 16 * MIB);
    shop.poke("a", Math.floorMod(offset, 16 * MIB), HexFormat.of().parseHex(magic));
    shop.refuses(1, "create --level 0 --size 16M @new @a", "@a holds", what, "Nothing was written");
  }

  @ParameterizedTest
  @CsvSource({"0", "9000000", "16777215"})
  void refusesDataThatItCannotName(long offset) throws Exception {
    shop.weft("create --level 1 --size 16M @a @b").exits(0);
    shop.blank("film", 16 * MIB);
    shop.poke("film", offset, new byte[] {1});
    for (String line :
        List.of(
            "create --level 0 --size 16M @new @film",
            "add --new @film @a @b",
            "replace --new @film --old @a @a @b")) {
      shop.refuses(1, line, "@film holds data that weft does not recognise", "--force");
    }
    assertThat(shop.weft("grow --new @film @a @b").exits(1).err()).contains("@film holds data");
    shop.blank("film", 64 * MIB);
    shop.refuses(1, "journal --add @film @a @b", "@film holds data");
    assertThat(shop.weft("add --force --backup-dir @ --new @film @a @b").exits(0).err())
        .contains("restore.sh");
  }

  @Test
  void samplesTheEndOfALargeDevice() throws Exception {
    long size = (1L << 36) + 512;
    shop.blank("a", size);
    shop.poke("a", size - 600, new byte[] {1});
    assertThat(shop.weft("create --level 0 @a").exits(1).err()).contains("@a holds data");
  }

  @Test
  void aWipedMemberIsFreeUntilSomethingElseUsesIt() throws Exception {
    shop.weft("create --level 1 --size 16M @a @b").exits(0);
    shop.poke("a", 5 * MIB, new byte[] {1});
    shop.poke("b", 5 * MIB, new byte[] {1});
    shop.weft("wipe @a @b").exits(0);
    shop.poke("b", 6 * MIB, new byte[] {2});
    shop.refuses(1, "create --level 0 @b", "@b holds data");
    shop.weft("create --level 0 @a").exits(0);
  }

  @Test
  void refusesAJournalInMemoryForMembersOnADisk(@TempDir(factory = InTarget.class) Path disk)
      throws Exception {
    assumeTrue(
        Files.getFileStore(shop.path("")).type().equals("tmpfs")
            && !Files.getFileStore(disk).type().equals("tmpfs"));
    String members = "@a " + disk.resolve("b");
    shop.refuses(1, "create --level 1 --size 64M --journal @j " + members, "@j lies in memory");
    shop.weft("create --level 1 --size 16M " + members).exits(0);
    shop.refuses(1, "journal --add @j --size 64M " + members, "@j lies in memory");
  }

  /** The system's temporary folder may lie in memory. */
  static final class InTarget implements TempDirFactory {
    @Override
    public Path createTempDirectory(AnnotatedElementContext element, ExtensionContext test)
        throws IOException {
      return Files.createTempDirectory(Path.of("target").toAbsolutePath(), "disk");
    }
  }

  @Test
  void refusesAMemberNamedTwice() throws Exception {
    shop.blank("a", 16 * MIB);
    Files.createSymbolicLink(shop.path("soft"), shop.path("a"));
    Files.createLink(shop.path("hard"), shop.path("a"));
    Files.createSymbolicLink(shop.path("here"), shop.path(""));
    for (String pair : List.of("@a @a", "@a @soft", "@hard @a", "@new @here/new")) {
      shop.refuses(1, "create --level 0 --size 16M " + pair, "is named twice");
    }
  }

  @Test
  void refusesALockedMemberEvenWithForce() throws Exception {
    shop.blank("a", 16 * MIB);
    shop.afterwards(FileDevice.open(shop.path("a"), Access.READ_ONLY));
    shop.refuses(1, "create --level 0 --force --backup-dir @ --size 16M @new @a", "@a");
  }

  @Test
  void leavesNoNewFileBehindWhenALaterMemberIsUnfit() throws Exception {
    shop.blank("small", MIB);
    Files.createSymbolicLink(shop.path("dangling"), shop.path("nowhere"));
    Files.createDirectory(shop.path("folder"));
    for (String unfit : List.of("@small", "@dangling", "@folder", "@no/folder")) {
      shop.refuses(1, "create --level 0 --force --backup-dir @ --size 16M @new " + unfit, unfit);
    }
    shop.refuses(1, "create --level 0 @new", "@new does not exist", "--size");
  }

  @Test
  void forceWritesNothingThatItCannotSave() throws Exception {
    occupied("a");
    shop.refuses(
        1, "create --level 0 --force --backup-dir @absent --size 16M @new @a", "Cannot save");
  }

  @Test
  void forceSavesAllThatItOverwrites() throws Exception {
    List<String> names = List.of("a", "it's", "c");
    for (String name : names) {
      occupied(name);
    }
    Files.createDirectory(shop.path(".saved"));
    Map<String, Long> before = shop.snapshot();
    String said =
        shop.weft("create --level 5 --force --backup-dir @.saved @a @it's @c").exits(0).err();
    assertThat(said).contains("GPT", "restore.sh", "first sync");
    try (FileDevice member = FileDevice.open(shop.path("a"), Access.INSPECT)) {
      assertThat(Signatures.find(member)).extracting(Signature::offsetBytes).containsExactly(4096L);
    }

    FileDevice held = FileDevice.open(shop.path("c"), Access.READ_WRITE);
    assertThat(shop.spawn("sh .saved/*/restore.sh").end().exits(1).err()).contains("c is in use");
    held.close();
    shop.sh("sh .saved/*/restore.sh");
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  private void occupied(String name) throws IOException {
    byte[] bytes = new byte[16 * MIB];
    new Random(name.hashCode()).nextBytes(bytes);
    Arrays.fill(bytes, MIB / 2, 2 * MIB, (byte) 0);
    Files.write(shop.path(name), bytes);
    shop.poke(name, 512, "EFI PART".getBytes(StandardCharsets.US_ASCII));
    shop.poke(name, 16 * MIB - 512, "EFI PART".getBytes(StandardCharsets.US_ASCII));
    shop.poke(name, 16 * MIB - 8192, HexFormat.of().parseHex("fc4e2ba9"));
  }
}
