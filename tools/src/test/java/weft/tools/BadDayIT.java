package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;

/** The real program on members that hang, fill up, or are not what they seem. */
class BadDayIT {
  @RegisterExtension final Workshop shop = new Workshop();

  private Job node(String name, String options) throws Exception {
    shop.blank(name, 32 * Workshop.MIB);
    Job job = shop.spawn("exec nbdkit -f -U %1$s.sock file %1$s %2$s".formatted(name, options));
    Workshop.await(() -> Files.exists(shop.path(name + ".sock")));
    return job;
  }

  private String uri(String node) {
    return "'nbd+unix:///?socket=" + node + ".sock'";
  }

  @Test
  void sigtermEndsAServerThatCannotDoWithoutASilentMember() throws Exception {
    Job silent = node("a", "");
    shop.sh("weft create --level 5 --size 32M a b missing");
    Job server = shop.spawn("exec weft serve --listen 0 --member-timeout 1 b " + uri("a"));
    String volume = server.uri();
    shop.sh("head -c 1M /dev/urandom >data; nbdcopy --flush data " + volume);
    shop.sh("kill -STOP " + silent.pid());
    Job client = shop.spawn("nbdcopy --flush data " + volume);
    Workshop.await(() -> shop.weft("status weft").code() == 4);
    assertThat(client.end().code()).isNotZero();
    assertThat(server.stop().exits(1).err()).contains("a.sock", "no redundancy covers it");
    Job again = shop.spawn("exec weft serve --listen 0 a b");
    shop.sh("cmp -n 1M data <(nbdcopy %s -)".formatted(again.uri()));
  }

  @Test
  void aMemberThatHangsAtTheStartIsAMissingDisk() throws Exception {
    node("a", "--filter=delay delay-read=1000");
    shop.sh("weft create --level 5 --size 32M a b c");
    String serve = "exec weft serve --listen 0 --member-timeout 0.5 b c " + uri("a");
    assertThat(shop.spawn(serve).end().exits(1).err()).contains("did not answer", "--run");
    Job server = shop.spawn(serve + " --run");
    server.uri();
    server.stop().exits(0);
  }

  @Test
  void aTrimMakesRoomOnAFullFileSystemEvenAfterAKill() throws Exception {
    shop.sh("mkdir host; mount -t tmpfs -o size=48m tmpfs host");
    shop.afterwards(() -> shop.sh("umount -l host"));
    shop.sh("weft create --level 5 --size 128M host/{a,b,c}; head -c 64M /dev/urandom >data");
    Job server = shop.spawn("exec weft serve --listen 0 host/?");
    shop.sh("head -c 16M data | nbdcopy --flush - " + server.uri());
    assertThat(shop.spawn("nbdcopy --flush data " + server.uri()).end().err()).contains("No space");
    assertThat(shop.weft("status weft").exits(3).out()).contains("No space");
    shop.sh("cmp -n 16M data <(nbdcopy %s -); kill -KILL %d".formatted(server.uri(), server.pid()));
    server.end();

    server = shop.spawn("exec weft serve --listen 0 host/?");
    shop.sh(
        "cmp -n 16M data <(nbdcopy %s -); qemu-io -f raw -d unmap -c 'discard 0 64M' -c flush %<s"
            .formatted(server.uri()));
    server.stop().exits(0);
    assertThat(shop.sh("weft scrub host/?")).startsWith("0 mismatched");
  }

  @Test
  void aNodeThatZeroesSlowlyIsNotWrittenWholeByATrim() throws Exception {
    node("a", "--filter=nozero zeromode=emulate");
    shop.sh("weft create --level 5 --size 32M a b c");
    Job server = shop.spawn("exec weft serve --listen 0 b c " + uri("a"));
    shop.sh("qemu-io -f raw -d unmap -c 'discard 0 56M' " + server.uri());
    server.stop().exits(0);
    assertThat(Long.parseLong(shop.sh("du -k a | cut -f1").strip())).isLessThan(4096);
  }

  @Test
  void membersWithLargeSectorsGiveTheVolumeThose() throws Exception {
    String loops =
        shop.sh("for f in a b c; do truncate -s 32M $f; losetup -f --show -b 4096 $f; done")
            .replace('\n', ' ');
    shop.afterwards(() -> shop.sh("losetup -d " + loops));
    shop.sh("weft create --level 5 --assume-clean " + loops);
    Job server = shop.spawn("exec weft serve --listen 0 " + loops);
    assertThat(shop.sh("nbdinfo " + server.uri())).contains("block_size_minimum: 4096");
    assertThat(server.stop().exits(0).out()).contains("/dev/nbd0 -b 4096");
  }

  @Test
  void aPartitionTableInsideAVolumeWithOldMetadataIsNotItsMembers() throws Exception {
    shop.sh(
        """
        truncate -s 16M a b c
        head -c 31M /dev/urandom >data
        sfdisk -q data <<<'label: dos
        ,,83'
        guest a b c data <<<'mdadm -C /dev/md0 -R -e 0.90 -l 5 -n 3 -c 64 --assume-clean /dev/vd[a-c]
          dd if=/dev/vdd of=/dev/md0 bs=1M conv=fsync; mdadm -S /dev/md0'
        """);
    assertThat(shop.sh("weft examine a b c")).doesNotContain("a#1");
    Job server = shop.spawn("exec weft serve --listen 0 --read-only a b c");
    shop.sh("cmp -n 31M data <(nbdcopy %s -)".formatted(server.uri()));
  }
}
