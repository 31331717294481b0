package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.disk.BlockDevice;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;

/** Arrays found by their name, wherever the members are. */
class SearchTest {
  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void create() throws Exception {
    Files.createDirectories(shop.path("d"));
    shop.weft("create -l 5 -n 3 -c 64 --size 16M --name tank @d/a @d/b @d/c").exits(0);
  }

  private List<String> members() throws Exception {
    return shop.weft("status --json tank").json().path("members").findValuesAsText("path");
  }

  private void move(String from, String to) throws IOException {
    Files.move(shop.path(from), shop.path(to));
  }

  @Test
  void scanCountsADiskOnceAndPassesOverWhatIsNotOurs() throws Exception {
    shop.weft("create -l 0 --size 16M --name other @d/x").exits(0);
    Files.createSymbolicLink(shop.path("d/link"), shop.path("d/a"));
    Files.createLink(shop.path("d/twin"), shop.path("d/b"));
    shop.blank("d/blank", 16 << 20);
    shop.sh("mkfifo d/pipe");
    JsonNode arrays = shop.weft("scan --json @d @d/c").exits(0).json();
    assertThat(arrays)
        .extracting(array -> array.path("name").asText())
        .containsExactly("tank", "other");
    assertThat(arrays.get(0).path("members").findValuesAsText("path"))
        .containsExactly("@d/a", "@d/b", "@d/c");
    assertThat(shop.weft("scan --json @d/blank").exits(0).json()).isEmpty();
  }

  @Test
  void shuffledAndRenamedMembersAreFound() throws Exception {
    move("d/a", "d/z");
    move("d/c", "d/a");
    shop.weft("create -l 0 --size 16M --name other @d/c").exits(0);
    shop.start("serve --listen 0 --array tank --scan @d").uri();
    assertThat(members()).containsExactly("@d/z", "@d/b", "@d/a");
    shop.start("serve --listen 0 @d/c").uri(); // The stranger was left closed.
  }

  @Test
  void aLateMemberIsWaitedFor() throws Exception {
    move("d/b", "away");
    Workshop.Job server = shop.start("serve --listen 0 --wait 600 tank");
    assertThat(shop.weft("status tank").exits(3).err()).contains("No member was found for slot 1");
    move("away", "d/b");
    server.uri();
    shop.weft("status tank").exits(0);
  }

  @Test
  void aStopEndsTheWait() throws Exception {
    move("d/b", "away");
    shop.start("serve --listen 0 --wait 600 tank").stop().exits(0);
  }

  @Test
  void aReplacementAnywhereIsFoundAtTheNextStart() throws Exception {
    move("d/b", "away");
    Workshop.Job server = shop.start("serve --listen 0 --array tank --scan @d --wait 0");
    server.uri();
    assertThat(shop.weft("status").exits(3).out()).contains("degraded");
    assertThat(shop.weft("detail tank").out())
        .containsSubsequence("degraded", "missing", "To heal it", "UUID")
        .containsPattern("Protected +no");
    shop.weft("replace --size 16M tank @d/b @new").exits(0);
    server.stop().exits(0);
    move("away", "d/b");
    shop.start("serve --listen 0 --array tank --scan @d").uri();
    shop.weft("status tank").exits(0);
    assertThat(members()).startsWith("@d/a", "@new", "@d/c");
  }

  @Test
  void theMembersOfAServiceOnlySayWhereToLook() throws Exception {
    String line = "serve --service=old --listen 0 --wait 0 @d/a @d/b @d/c";
    Workshop.Job server = shop.start(line);
    Workshop.await(() -> server.out().call().contains("Listening"));
    shop.weft("replace --size 16M tank @d/c @new").exits(0);
    server.stop().exits(0);
    shop.weft("create --force --backup-dir @ -l 0 --name other @d/c").exits(0);
    Workshop.Job next = shop.start(line);
    Workshop.await(() -> next.result().isDone() || next.out().call().contains("Listening"));
    assertThat(shop.weft("status tank").exits(0).out()).contains("@new", "process");
  }

  @Test
  void aStoppedArrayIsNamedLikeAServedOne() throws Exception {
    String uuid = shop.weft("status --json tank").exits(0).json().path("uuid").asText();
    shop.weft("scrub " + uuid).exits(0);
    assertThat(shop.weft("status tank").out())
        .containsPattern("Last scrub +0 mismatched, 0 repaired, on 2");
    shop.weft("fail tank @d/b").exits(0);
    shop.weft("add --size 16M tank @new").exits(0);
    shop.weft("status tank").exits(0);
  }

  @Test
  void copiesAndNamesakesAreNeverGuessedBetween() throws Exception {
    Files.copy(shop.path("d/a"), shop.path("d/copy"));
    shop.refuses(1, "serve --listen 0 --array tank --scan @d", "copies of one member");
    Workshop.Job server = shop.start("serve --listen 0 @d/a @d/b @d/c");
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(NbdUri.parse(server.uri()), true)) {
      volume.write(0, ByteBuffer.allocate(4096)).join();
    }
    server.stop().exits(0);
    Workshop.Job later = shop.start("serve --listen 0 --array tank --scan @d");
    later.uri();
    assertThat(later.stop().exits(0).err()).contains("@d/copy is an old copy of @d/a");
    shop.weft("create -l 0 --size 16M --name tank @x").exits(0);
    shop.refuses(1, "scrub tank", "Several arrays", "UUID");
  }
}
