package weft.docker;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.docker.Yard.sh;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.testcontainers.containers.GenericContainer;

/** A RAID-6 with one container for each node. */
class NodesIT {
  private static final String FIO =
      "fio --name=verify --ioengine=nbd --uri=nbd://weft --size=24m --rw=randwrite --bsrange=4k-256k --iodepth=8 --verify=crc32c --verify_fatal=1";

  @RegisterExtension final Yard yard = new Yard();

  @Test
  void servesWhileOneNodeIsKilledAndAnotherPausedAndHeals() throws Exception {
    List<GenericContainer<?>> nodes = new ArrayList<>();
    for (int index = 0; index < 4; index++) {
      String server = index % 2 == 0 ? "nbdkit -f file /disk" : "qemu-nbd -t -e 4 -f raw /disk";
      nodes.add(yard.run("node" + index, "truncate -s 64M /disk; exec " + server));
    }
    String members = " nbd://node0 nbd://node1 nbd://node2 nbd://node3";
    GenericContainer<?> client = yard.shell("client");
    sh(client, "for node in" + members + "; do until nbdinfo $node; do sleep 0.1; done; done");
    yard.once("create --level 6" + members);
    GenericContainer<?> weft = yard.weft("serve --cache 8M --member-timeout 4" + members);
    Yard.awaitStatus(weft, "\"task\":null");

    sh(
        client,
        "(until [ -e stop ]; do "
            + FIO
            + " --randseed=$RANDOM || touch wrong; touch ran; done; touch ended) >log 2>&1 &");
    sh(client, "until [ -e ran ]; do sleep 0.1; done");
    Yard.kill(nodes.get(0));
    Yard.DOCKER.pauseContainerCmd(nodes.get(1).getContainerId()).exec();
    Yard.await(() -> Yard.status(weft).split("\"failed\"", -1).length == 3);
    sh(client, "for round in 1 2; do rm ran; until [ -e ran ]; do sleep 0.1; done; done");

    Yard.DOCKER.startContainerCmd(nodes.get(0).getContainerId()).exec();
    Yard.DOCKER.unpauseContainerCmd(nodes.get(1).getContainerId()).exec();
    Yard.await(() -> weft.getLogs().split("rejoins", -1).length == 3);
    sh(client, "touch stop; until [ -e ended ]; do sleep 0.1; done; cat log; test ! -e wrong");
    Yard.awaitStatus(weft, "\"state\":\"healthy\"");
    assertThat(sh(weft, "weft scrub --json weft").replaceAll("\\s", ""))
        .contains("\"mismatched_blocks\":0");
  }
}
