package weft.docker;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.docker.Yard.sh;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.utility.MountableFile;

/** The image and the .deb, with clients in other containers. */
class ImageIT {
  private static final String MAKE = "mke2fs -q -t ext4 -d /usr/bin fs.img 200M; ";
  private static final String COMPARE = "qemu-img compare -f raw -F raw fs.img nbd://weft";

  @RegisterExtension final Yard yard = new Yard();

  @Test
  void flushedDataSurvivesAKillAndThenTheLossOfAFile() throws Exception {
    GenericContainer<?> client = yard.shell("client");
    GenericContainer<?> weft = yard.weft("demo /data");
    sh(client, MAKE + "nbdcopy --flush fs.img nbd://weft; " + COMPARE);
    Yard.kill(weft);

    weft = yard.weft("demo /data");
    sh(client, COMPARE);
    Yard.awaitStatus(weft, "\"dirty\":false");
    sh(weft, "rm d2.img");
    Yard.kill(weft);

    weft = yard.weft("demo /data");
    sh(client, COMPARE);
    assertThat(weft.getLogs()).contains("degraded");
  }

  @Test
  void servesFourConnectionsUnprivilegedAndStopsCleanly() throws Exception {
    GenericContainer<?> weft = yard.weft("demo /data --cache 16M");
    sh(
        yard.shell("client"),
        "fio --name=verify --ioengine=nbd --uri=nbd://weft --numjobs=4 --size=32m --offset_increment=32m"
            + " --rw=randwrite --bsrange=512-64k --iodepth=8 --verify=crc32c --verify_fatal=1");
    assertThat(sh(weft, "id -u")).isEqualTo("10809\n");
    Yard.await(weft::isHealthy);
    Yard.DOCKER.stopContainerCmd(weft.getContainerId()).withTimeout(300).exec();
    assertThat(weft.getCurrentContainerInfo().getState().getExitCodeLong()).isZero();
    assertThat(weft.getLogs()).contains("Everything is written out");
  }

  @Test
  void theDebInstallsDoesTheMainJobAndLeavesNothingBehind() throws Exception {
    GenericContainer<?> host = yard.shell("weft");
    host.copyFileToContainer(MountableFile.forHostPath(Yard.built(".deb")), "/weft.deb");
    sh(host, "dpkg -i /weft.deb; ls /lib/systemd/system/weft@.service /usr/share/man/man1/weft.1");
    String job =
        """
        cd /tmp; PATH=$PATH:/usr/sbin
        weft create --level 5 --size 128M a b c
        weft serve a b c >said &
        until grep -qs "nbd-client -d" said; do kill -0 $!; sleep 0.1; done
        %s nbdcopy fs.img nbd://localhost; nbdcopy nbd://localhost back.img
        kill $!; wait $!
        e2fsck -fn back.img; weft status a b c
        """
            .formatted(MAKE);
    assertThat(
            sh(
                host,
                "setpriv --reuid nobody --regid nogroup --clear-groups bash -ec '" + job + "'"))
        .contains("healthy");
    sh(host, "dpkg --purge weft; test ! -e /usr/share/weft");
  }
}
