package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.disk.BlockDevice;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;
import weft.raid.Raid;
import weft.raid.assembly.Candidate;
import weft.raid.setup.ZeroingProbe;

/** Which real servers and devices are found to zero quickly. The member is always a partition. */
class ZeroingIT {
  private static final String QEMU = "qemu-nbd -t -e 4 --discard=unmap -k $PWD/sock ";
  private static final String NBDKIT = "nbdkit -f -U sock ";

  @RegisterExtension final Workshop shop = new Workshop();

  private void makeDisk() throws Exception {
    shop.weft("create --level 0 --size 32M @member").exits(0);
    shop.sh(
        """
        head -c 40M /dev/urandom >disk; echo 2048,65536 | sfdisk -q disk
        dd if=member of=disk bs=1M seek=1 count=2 conv=notrunc status=none; cp disk before
        """);
  }

  private static boolean probe(BlockDevice disk) throws IOException {
    try (ThreadLoop loop = new ThreadLoop();
        disk) {
      BlockDevice member = Raid.members(loop, disk).get(0);
      assertThat(member.name()).endsWith("#1");
      boolean fast =
          ZeroingProbe.zeroesFast(
              loop, member, Candidate.read(loop, member).orElseThrow().superblock());
      assertThat(member.zeroesFast()).isEqualTo(fast);
      assertThat(member.zeroingUntried()).isFalse();
      return fast;
    }
  }

  @ParameterizedTest
  @CsvSource({
    QEMU + "-f raw disk, true",
    QEMU + "-f qcow2 qcow2, true",
    NBDKIT + "--filter=nozero file disk zeromode=emulate, false",
    NBDKIT + "--filter=nozero file disk zeromode=plugin fastzeromode=slow, false"
  })
  void serversThatAllKnowTheFlag(String server, boolean fast) throws Exception {
    makeDisk();
    shop.sh("qemu-img convert -O qcow2 disk qcow2");
    Workshop.Job job = shop.spawn("exec " + server);
    Workshop.await(() -> job.result().isDone() || Files.exists(shop.path("sock")));
    NbdUri uri = NbdUri.parse("nbd+unix:///?socket=" + shop.path("sock"));
    shop.sh("nbdinfo --can fast-zero '%s'".formatted(uri));
    try (NbdClient client = new NbdClient(0, message -> {})) {
      assertThat(probe(client.open(uri, false))).isFalse();
      assertThat(probe(client.open(uri, true))).isEqualTo(fast);
    }
    shop.sh("cmp before <(nbdcopy '%s' -)".formatted(uri));
  }

  @Test
  void aLoopDeviceIsFastOnlyIfItsFileCanHaveHoles() throws Exception {
    makeDisk();
    shop.sh("mkdir ramfs; mount -t ramfs ramfs ramfs; cp disk ramfs");
    shop.afterwards(() -> shop.sh("umount --lazy ramfs"));
    assertThat(probe(loopDevice("disk"))).isTrue();
    assertThat(probe(loopDevice("ramfs/disk"))).isFalse();
    shop.sh("cmp before disk; cmp before ramfs/disk");
  }

  private BlockDevice loopDevice(String file) throws Exception {
    String loop = shop.sh("losetup --find --show " + file).strip();
    shop.afterwards(() -> shop.sh("losetup --detach " + loop));
    return FileDevice.open(Path.of(loop), Access.READ_WRITE);
  }
}
