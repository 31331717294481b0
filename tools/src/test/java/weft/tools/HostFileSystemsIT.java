package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Members that are files on file systems with demands of their own. */
class HostFileSystemsIT {
  @RegisterExtension final Workshop shop = new Workshop();

  private void mount(String mkfs, int sectorBytes) throws Exception {
    shop.sh(
        """
        truncate -s 512M fs; mkdir mnt; loop=$(losetup --find --show --sector-size %d fs)
        trap 'losetup --detach $loop' EXIT
        %s -q $loop; mount $loop mnt
        """
            .formatted(sectorBytes, mkfs));
    shop.afterwards(() -> shop.sh("umount mnt"));
  }

  @Test
  void calibrationLeavesBtrfsWithNoCorruption() throws Exception {
    assumeTrue(shop.spawn("grep -qw btrfs /proc/filesystems || modprobe btrfs").end().code() == 0);
    mount("mkfs.btrfs", 512);
    shop.weft("create --level 5 --size 64M @mnt/a @mnt/b @mnt/c").exits(0);
    shop.weft("calibrate @mnt/a @mnt/b @mnt/c").exits(0);
    assertThat(shop.sh("btrfs device stats mnt")).containsPattern("corruption_errs +0\n");
  }

  @Test
  void imagesOfOddLengthWithOddPartitionsWorkOnLargeSectors() throws Exception {
    mount("mkfs.ext4", 4096);
    shop.weft("create --level 5 --size 32M @a @b @c").exits(0);
    shop.sh(
        """
        head -c 20M /dev/urandom >data
        for disk in a b c; do
            truncate -s $(((63 + 65536) * 512)) mnt/$disk; echo 63,65536 | sfdisk -q mnt/$disk
            dd if=$disk of=mnt/$disk bs=1M seek=$((63 * 512)) oflag=seek_bytes conv=notrunc status=none
        done
        """);
    Workshop.Job server = shop.start("serve --listen 0 --cache 4M @mnt/a @mnt/b @mnt/c");
    shop.sh("nbdcopy --flush data " + server.uri());
    server.stop().exits(0);
    assertThat(shop.sh("stat -c %s mnt/? | uniq")).isEqualTo((63 + 65536) * 512 + "\n");
    server = shop.start("serve --listen 0 --read-only @mnt/a @mnt/c");
    shop.sh("cmp -n 20M data <(nbdcopy %s -)".formatted(server.uri()));
  }
}
