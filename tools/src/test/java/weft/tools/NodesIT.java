package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;

/** Members on real nbdkit and qemu-nbd, and on another weft; and hints to real servers. */
class NodesIT {
  @RegisterExtension final Workshop shop = new Workshop();

  private static String uri(String node) {
    return "nbd+unix:///?socket=@" + node + ".sock";
  }

  private static String uris(String... nodes) {
    return Stream.of(nodes).map(NodesIT::uri).collect(Collectors.joining(" "));
  }

  private Job node(String name, String command) throws Exception {
    shop.blank(name, 32 * Workshop.MIB);
    Files.deleteIfExists(shop.path(name + ".sock"));
    Job job = shop.spawn("exec " + command.replace("%", name));
    Workshop.await(() -> job.result().isDone() || Files.exists(shop.path(name + ".sock")));
    assertThat(job.result()).isNotDone();
    return job;
  }

  private Job nbdkit(String name, String options) throws Exception {
    return node(name, "nbdkit -f -U %.sock file % " + options);
  }

  private Job qemu(String name) throws Exception {
    return node(name, "qemu-nbd -t -e 4 -f raw --discard=unmap -k $PWD/%.sock %");
  }

  private void signal(String name, Job job) throws Exception {
    shop.sh("kill -" + name + " " + job.pid());
    if (name.equals("KILL")) {
      job.end();
    }
  }

  private JsonNode status() throws Exception {
    return shop.weft("status --json weft").json();
  }

  private void awaitState(String state) throws Exception {
    Workshop.await(
        () -> status().path("state").asText().equals(state) && status().path("task").isNull());
  }

  private void copy(String volume) throws Exception {
    shop.sh(
        "head -c 20M /dev/urandom >data; nbdcopy data %s; cmp -n 20M data <(nbdcopy %<s -)"
            .formatted(volume));
  }

  private void checkMembers(String some) throws Exception {
    Job server = shop.start("serve --listen 0 --read-only " + some);
    shop.sh("cmp -n 20M data <(nbdcopy %s -)".formatted(server.uri()));
    server.stop().exits(0);
  }

  @Test
  void aRaid6OutlivesAKilledAndAPausedNodeAndHealsWhenTheyReturn() throws Exception {
    Job killed = nbdkit("a", "");
    Job paused = qemu("b");
    nbdkit(
        "c",
        "--no-sr --filter=blocksize-policy --filter=nozero blocksize-minimum=4096 blocksize-maximum=65536 blocksize-error-policy=error");
    shop.weft("create --level 6 --size 32M " + uris("a", "b", "c") + " @d").exits(0);
    Job server =
        shop.start("serve --listen 0 --cache 8M --member-timeout 4 @d " + uris("a", "b", "c"));
    String volume = server.uri();
    awaitState("healthy");
    copy(volume);
    signal("KILL", killed);
    signal("STOP", paused);
    copy(volume);
    Workshop.await(
        () -> status().findValuesAsText("state").stream().filter("failed"::equals).count() == 2);
    nbdkit("a", "");
    signal("CONT", paused);
    awaitState("healthy");
    assertThat(
            shop.weft("scrub --json " + uri("b"))
                .exits(0)
                .json()
                .path("mismatched_blocks")
                .asInt(-1))
        .isZero();
    assertThat(server.stop().exits(0).err()).contains("rejoins");
    checkMembers("@a @b");
  }

  @Test
  void aSecondLookThatIsUnderWayWhenTheWaitEndsGetsItsTime() throws Exception {
    nbdkit("a", "--filter=pause pause-control=$PWD/pause.sock");
    shop.weft("create --level 0 --name slow " + uri("a")).exits(0);
    try (SocketChannel pause =
        SocketChannel.open(UnixDomainSocketAddress.of(shop.path("pause.sock")))) {
      pause.write(ByteBuffer.wrap(new byte[] {'p'}));
      pause.read(ByteBuffer.allocate(1));
      Job server = shop.start("serve --listen 0 --wait 20 --array slow --scan " + uri("a"));
      Thread.sleep(24_000); // The first look gives up after 15 s, and the second after 30.
      pause.write(ByteBuffer.wrap(new byte[] {'r'}));
      shop.sh("nbdinfo " + server.uri());
      server.stop().exits(0);
    }
  }

  @Test
  void aNodeThatForgetsItsUnflushedWritesLosesNothing() throws Exception {
    String forgetful = "--filter=cache cache=writeback";
    Job node = nbdkit("a", forgetful);
    shop.weft("create --level 0 " + uri("a")).exits(0);
    Job server = shop.start("serve --listen 0 " + uri("a"));
    String volume = server.uri();
    shop.sh("head -c 20M /dev/urandom >data; nbdcopy data " + volume);
    signal("KILL", node);
    nbdkit("a", forgetful);
    assertThat(server.stop().exits(0).err()).contains("is back");
    checkMembers("@a");
  }

  @Test
  void everyCommandTakesUris() throws Exception {
    for (String name : List.of("a", "b", "c", "d")) {
      nbdkit(name, "");
    }
    shop.sh("mkswap c; cp c before");
    shop.refuses(1, "create --level 5 " + uris("a", "b", "c"), "holds");
    shop.weft("create --level 5 --force --backup-dir @ " + uris("a", "b", "c")).exits(0);
    shop.sh("sh weft-backup-*/restore.sh; cmp -n 1M c before; rm -r weft-backup-*");
    shop.weft("create --level 5 --force --backup-dir @ " + uris("a", "b", "c")).exits(0);
    assertThat(shop.weft("examine " + uris("a", "b", "c")).exits(0).out()).contains("healthy");
    shop.weft("calibrate " + uris("a", "b", "c")).exits(0);
    shop.weft("replace --old %s --new %s %s".formatted(uri("a"), uri("d"), uris("b", "c")))
        .exits(0);
    shop.weft("wipe " + uri("a")).exits(0);
    Job server = shop.spawn("exec weft serve --listen 0 " + uris("b", "c", "d").replace("@", ""));
    server.uri();
    shop.refuses(1, "serve --listen 0 " + uris("b", "c", "d"), "is in use: process");
    shop.weft("fail --old " + uri("b") + " weft").exits(0);
    shop.weft("add --new " + uri("b") + " " + uri("c")).exits(0);
    shop.weft("stop " + uri("c")).exits(0);
    shop.weft("status " + uris("b", "c", "d")).exits(0);
  }

  @Test
  void serversThatWillNotDoAreRefused() throws Exception {
    node(
        "a",
        "nbdkit -f -U %.sock eval get_size='echo 33554432' pread='head -c $3 /dev/zero' pwrite='cat >/dev/null'");
    nbdkit("b", "-r");
    nbdkit("c", "--filter=blocksize-policy blocksize-minimum=8192 blocksize-preferred=8192");
    qemu("d");
    shop.refuses(1, "create --level 0 " + uri("a"), "no FLUSH");
    shop.refuses(1, "create --level 0 " + uri("b"), "read-only");
    shop.refuses(1, "create --level 0 " + uri("c"), "requests of 8192");
    shop.refuses(
        1, "create --level 0 nbd+unix:///other?socket=@d.sock", "refuses the export 'other'");
    shop.refuses(1, "create --level 0 nbds+unix:///?socket=@d.sock", "does not offer TLS");
    shop.refuses(1, "create --level 0 " + uri("none"), "cannot connect");
    shop.refuses(2, "create --level 0 nbd://", "needs a host");
  }

  @Test
  void tlsChecksBothSides() throws Exception {
    shop.sh(ClientsIT.CERTIFICATES + "mkdir untrusting; cp rogue.pem untrusting/ca-cert.pem");
    nbdkit("a", "--tls=require --tls-certificates=server --tls-verify-peer");
    String tls = "nbds+unix:///?socket=@a.sock&tls-certificates=@";
    shop.refuses(1, "create --level 0 " + uri("a"), "needs TLS");
    shop.refuses(1, "create --level 0 " + tls + "none", "a.sock");
    shop.refuses(1, "create --level 0 " + tls + "untrusting", "TLS failed");
    shop.refuses(1, "create --level 0 " + tls + "good&tls-hostname=127.0.0.2", "TLS failed");
    shop.weft("create --level 0 " + tls + "good&tls-hostname=127.0.0.1").exits(0);
    Job server = shop.start("serve --listen 0 " + tls + "good");
    copy(server.uri());
    server.stop().exits(0);
    checkMembers("@a");
  }

  @Test
  void farHintsReachTheStageOfANodeThatIsWeft() throws Exception {
    shop.weft("create --level 0 --name node --size 64M @a").exits(0);
    shop.start("serve --socket @a.sock --cache 4M --stage @stage @a").uri();
    shop.weft("create --level 0 " + uri("a")).exits(0);
    Job server = shop.start("serve --listen 0 --cache 4M " + uri("a"));
    copy(server.uri());
    shop.sh("echo 0,20M >list");
    shop.weft("hint --ranges @list " + server.uri()).exits(0);
    Workshop.await(() -> Long.parseLong(shop.sh("du -k stage | cut -f1").strip()) > 4096);
    shop.sh("cmp -n 20M data <(nbdcopy --synchronous %s -)".formatted(server.uri()));
    assertThat(
            shop.weft("status --json node")
                .json()
                .path("activity")
                .path("stage_read_bytes")
                .asLong())
        .isPositive();
  }

  @Test
  void aStageThatHoldsSomethingElseIsLeftAlone() throws Exception {
    shop.weft("create --level 0 --size 32M @a").exits(0);
    shop.sh("head -c 2M /dev/urandom >thesis; cp thesis before");
    Job server = shop.start("serve --listen 0 --stage @thesis @a");
    server.uri();
    assertThat(server.stop().exits(0).err()).contains("Serving without a stage", "left as it is");
    shop.sh("cmp thesis before");
  }

  @Test
  void hintsNameTheBlocksOfFiles() throws Exception {
    shop.sh("truncate -s 32M a; mkfs.ext4 -q a; mkdir mnt; mount -o loop a mnt");
    shop.afterwards(() -> shop.sh("umount mnt"));
    shop.sh(
        "for i in $(seq 300); do head -c 4K /dev/urandom | tee -a data | dd of=mnt/f bs=4K seek=$((2 * i)) status=none; done; sync mnt/f");
    nbdkit("a", "-r --filter=log logfile=log");
    shop.weft("hint --file @mnt/f " + uri("a")).exits(0);
    shop.sh(
        "sed -n 's/.* Cache id=.* offset=\\(\\w*\\) count=\\(\\w*\\).*/\\1 \\2/p' log | while read at n; do"
            + " dd if=a skip=$((at)) count=$((n)) iflag=skip_bytes,count_bytes status=none; done | od -An -v -w4096 -tx8 | sort >hinted;"
            + " od -An -v -w4096 -tx8 data | sort | cmp - hinted; printf '0 1\\n1G 1\\n' >list");
    shop.refuses(1, "hint --ranges @mnt/none " + uri("a"), "No such file", "No hint was sent");
    assertThat(shop.weft("hint --ranges @list " + uri("a")).exits(1).err())
        .contains("line 2", "beyond the volume");
  }
}
