package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What {@code create} does to formats that their own tools made, and to real block devices. */
class RealFormatsIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ext4  | 32M  | mkfs.ext4 -q a
          XFS   | 300M | mkfs.xfs -q a
          btrfs | 128M | mkfs.btrfs -q a
          a FAT | 32M  | mkfs.vfat a
          a FAT | 64M  | mkfs.vfat -F 32 a
          exFAT | 32M  | mkfs.exfat a
          swap  | 32M  | mkswap -q a
          MBR   | 32M  | sfdisk -X dos a <<<,
          GPT   | 32M  | sfdisk -X gpt a <<<,
          LUKS  | 32M  | cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000 a <<<word
          """)
  void refusesThenErasesAndRestores(String what, String size, String format) throws Exception {
    shop.sh("truncate -s " + size + " a; " + format + "; cp a .before");
    assertThat(shop.weft("create --level 0 @a").exits(1).err()).contains("@a holds", what);
    shop.sh("cmp a .before");
    shop.weft("create --level 0 --force --backup-dir @ @a").exits(0);
    assertThat(shop.sh("wipefs --noheadings --output TYPE a")).isEqualTo("linux_raid_member\n");
    shop.sh("sh weft-backup-*/restore.sh; cmp a .before");
  }

  @Test
  void refusesAMountedDeviceEvenWithForce() throws Exception {
    String device =
        shop.sh("truncate -s 32M .a; mkfs.ext4 -q .a; losetup --find --show .a").strip();
    shop.afterwards(() -> shop.sh("losetup --detach " + device));
    shop.sh("mkdir .mnt; mount -o ro " + device + " .mnt; cp .a .before");
    shop.afterwards(() -> shop.sh("umount .mnt"));
    for (String member : List.of(device, "@.a")) {
      shop.refuses(1, "create --level 0 --force --backup-dir @ " + member, member);
      shop.refuses(1, "wipe " + member, member);
    }
    shop.sh("cmp .a .before");
  }
}
