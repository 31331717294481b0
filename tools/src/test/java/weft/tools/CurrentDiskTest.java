package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.disk.BlockDevice;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;
import weft.tools.Workshop.Job;

/** What a host remembers of its arrays, and what it makes of that. */
class CurrentDiskTest {
  @RegisterExtension final Workshop shop = new Workshop();

  private interface Work {
    void run(BlockDevice volume) throws Exception;
  }

  private String serve(String arguments, Work work) throws Exception {
    Job server = shop.start("serve --listen 0 " + arguments);
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(NbdUri.parse(server.uri()), true)) {
      work.run(volume);
    }
    return server.stop().exits(0).err();
  }

  private static void commit(BlockDevice volume, int value) {
    volume.write(0, ByteBuffer.allocate(4096).putInt(0, value)).join();
    volume.flush().join();
  }

  private static void holds(BlockDevice volume, int value) {
    ByteBuffer block = ByteBuffer.allocate(4096);
    volume.read(0, block).join();
    assertThat(block.getInt(0)).isEqualTo(value);
  }

  private void move(String from, String to) throws IOException {
    Files.move(shop.path(from), shop.path(to));
  }

  @Test
  void aStaleHalfNeedsForceUnderAnyName() throws Exception {
    shop.weft("create -l 1 --size 16M --name tank @a @b").exits(0);
    serve("@a @b", volume -> commit(volume, 1));
    move("b", "away");
    serve("--wait 0 tank", volume -> commit(volume, 2));
    shop.refuses(1, "serve --listen 0 @away", "@away is stale", "--force");
    move("away", "b");
    move("a", ".away");

    for (String words :
        new String[] {
          "--wait 0 tank", "--service=tank --array tank --wait 0", "@b", "--read-only @b"
        }) {
      shop.refuses(1, "serve --listen 0 " + words, "@b is stale", "--force");
    }
    shop.refuses(1, "scrub @b", "@b is stale");
    assertThat(shop.weft("status @b").exits(4).out()).contains("stale");
    assertThat(shop.weft("examine @b").out()).contains("weft serve --read-only --force");
    serve("--force @b", volume -> holds(volume, 1));
  }

  @Test
  void oldClonesAreNotFoundByNameButCanBeNamedOrRestored() throws Exception {
    shop.weft("create -l 5 --size 16M --name tank @a @b @c").exits(0);
    serve("@a @b @c", volume -> commit(volume, 1));
    shop.sh("mkdir .clones .backup; cp a b c .clones; cp a b c .backup");
    serve("@a @b @c", volume -> commit(volume, 2));

    shop.refuses(1, "serve --listen 0 --wait 0 --scan @.clones tank", "or an old copy");
    assertThat(serve("--scan @.clones --scan @ tank", volume -> holds(volume, 2)))
        .contains("@.clones/a is an old copy of @a");
    serve("@.clones/a @.clones/b @.clones/c", volume -> holds(volume, 1));
    shop.refuses(1, "serve --listen 0 --wait 0 tank", "several copies", "@.clones/a");

    shop.sh("cp .backup/* .");
    serve("@a @b @c", volume -> holds(volume, 1));
  }

  @Test
  void afterACrashACopyIsNotTheOriginalEvenUnderItsName() throws Exception {
    shop.weft("create -l 5 --size 16M --name tank @a @b @c").exits(0);
    Job server = shop.spawn("exec weft serve --listen 0 a b c");
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(NbdUri.parse(server.uri()), true)) {
      commit(volume, 1);
      Files.copy(shop.path("a"), shop.path("copy"));
      commit(volume, 2);
      ProcessHandle.of(server.pid()).orElseThrow().destroyForcibly();
      server.end();
    }
    move("a", ".a");
    shop.refuses(1, "serve --listen 0 @copy @b", "@copy is");
    move("copy", "a");
    move("b", "renamed");
    assertThat(serve("@a @renamed @c", volume -> holds(volume, 2)))
        .containsPattern("@a is .* left out");
  }

  @Test
  void aNewFileUnderTheSameNameIsNoMemberOfARaid0() throws Exception {
    shop.weft("create -l 0 --size 16M @a @b").exits(0);
    serve("@a @b", volume -> commit(volume, 1));
    shop.sh("cp a .backup");
    serve("@a @b", volume -> commit(volume, 2));
    shop.sh("rm a; cp .backup a"); // This tends to get the same inode.
    shop.refuses(1, "serve --listen 0 @a @b", "@a is not the disk or file", "--force");
  }

  @Test
  void aLoneHalfNeedsForceIfTheHostsNotesAreDamaged() throws Exception {
    shop.weft("create -l 1 --size 16M @a @b").exits(0);
    serve("@a", volume -> commit(volume, 1));
    shop.sh("find \"$WEFT_STATE_DIR\" -name '*.json' -exec truncate -s 20 {} +");
    shop.refuses(1, "serve --listen 0 @b", "@b may be stale", "--force");
    serve("@a @b", volume -> holds(volume, 1));
  }

  @Test
  void aFileThatIsCutShortFailsAndStaysShort() throws Exception {
    shop.weft("create -l 5 --size 16M --name tank @a @b @c").exits(0);
    serve(
        "@a @b @c",
        volume -> {
          commit(volume, 1);
          shop.blank("b", 0);
          commit(volume, 2);
          Workshop.await(() -> shop.weft("status tank").code() == 3);
          JsonNode members = shop.weft("status --json tank").json().path("members");
          assertThat(members.findValuesAsText("state"))
              .containsExactly("active", "failed", "active");
          assertThat(members.get(0).path("read_errors").asText()).isEqualTo("0");
        });
    assertThat(shop.path("b")).isEmptyFile();
    serve("@a @c", volume -> holds(volume, 2));
  }
}
