package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.BlockDevice;
import weft.nbd.NbdClient;
import weft.nbd.NbdUri;

/** What an administrator is told, and how. */
class AdministratorTest {
  @RegisterExtension final Workshop shop = new Workshop();

  private void create() throws Exception {
    shop.weft("create -l5 --size 16M --name tank @a @b @c").exits(0);
  }

  private String hook(String script) throws IOException {
    Files.writeString(shop.path("hook"), "#!/bin/sh\ncd " + shop.path("") + "\n" + script + "\n");
    assertThat(shop.path("hook").toFile().setExecutable(true)).isTrue();
    return "--on-event @hook";
  }

  private void awaitEvent(String line) throws Exception {
    Workshop.await(
        () ->
            Files.exists(shop.path("events"))
                && Files.readAllLines(shop.path("events")).contains(line));
  }

  @Test
  void aHookHearsOfEventsWithNamesAsText() throws Exception {
    shop.weft("create -l5 --size 16M --name tank @a @$(id);b @c").exits(0);
    shop.start(
            "serve --listen 0 tank "
                + hook("echo \"$# $WEFT_EVENT $WEFT_ARRAY ${WEFT_MEMBER##*/}\" >>events"))
        .uri();
    shop.weft("notify tank").exits(0);
    shop.weft("fail tank 1").exits(0);
    shop.weft("add --size 16M tank @d").exits(0);
    awaitEvent("0 rebuild-finished tank d");
    assertThat(Files.readAllLines(shop.path("events")))
        .containsSubsequence(
            "0 test tank ", "0 member-failed tank $(id);b", "0 rebuild-started tank d");
  }

  @Test
  void aHookThatHangsOrFailsHarmsNothing() throws Exception {
    create();
    Workshop.Job server =
        shop.start(
            "serve --listen 0 tank "
                + hook(
                    "[ $WEFT_EVENT = test ] && exit 7; echo stuck >events; while [ -e hook ]; do sleep 0.1; done"));
    server.uri();
    assertThat(shop.weft("notify tank").exits(1).err()).contains("status 7");
    shop.weft("fail tank 1").exits(0);
    awaitEvent("stuck");
    shop.weft("add --size 16M tank @d").exits(0);
    assertThat(server.stop().exits(0).err().lines())
        .allMatch(line -> line.matches("weft: \\d{4}-\\d\\d-\\d\\d \\d\\d:\\d\\d:\\d\\d .*"));
  }

  @Test
  void statusShowsMismatchesAndAPausedJobAndAScrubCanBeCancelled() throws Exception {
    create();
    shop.poke("a", 12 << 20, new byte[] {1});
    shop.start("serve --listen 0 tank").uri();
    shop.weft("scrub tank").exits(3);
    shop.weft("tune --background-rate 0 tank").exits(0);
    shop.weft("scrub --detach tank").exits(0);
    assertThat(shop.weft("status tank").out())
        .contains(
            "scrub is paused", "--background-rate max", "weft scrub --repair --trust data tank");
    // The Docker image's health check reads the state beside the address.
    assertThat(shop.weft("status").out())
        .containsPattern(" healthy +nbd.* scrub paused, mismatches");
    shop.weft("scrub --cancel tank").exits(0);
    assertThat(shop.weft("status tank").out())
        .contains("weft scrub --repair --trust data tank")
        .doesNotContain("paused");
    assertThat(shop.weft("scrub --cancel tank").exits(1).err()).contains("No scrub");
  }

  @Test
  void aRestartKeepsThePortAndTheDataAndOnlyABlankVolumeGetsTheMkfsLine() throws Exception {
    create();
    Workshop.Job server = shop.start("serve --listen 0 @a @b @c");
    NbdUri uri = NbdUri.parse(server.uri());
    ByteBuffer block = ByteBuffer.allocate(4096).put(0, (byte) 7);
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(uri, true)) {
      volume.write(0, block).join();
    }
    shop.weft("replace --size 16M tank @a @d").exits(0);
    shop.weft("restart tank").exits(0);
    assertThat(shop.weft("status tank").exits(0).out()).contains("@d");
    ByteBuffer back = ByteBuffer.allocate(4096);
    try (NbdClient client = new NbdClient(0, line -> {});
        BlockDevice volume = client.open(uri, true)) {
      volume.read(0, back).join();
    }
    assertThat(back.get(0)).isEqualTo((byte) 7);
    assertThat(server.stop().exits(0).out())
        .containsSubsequence("Serving", "mkfs.ext4", "Serving")
        .containsOnlyOnce("mkfs");
  }

  @Test
  void aCleanStopEndsAWatchQuietly() throws Exception {
    create();
    shop.start("serve --listen 0 tank").uri();
    Workshop.Job watch = shop.start("status --watch tank");
    Workshop.await(() -> watch.out().call().contains("Cache"));
    shop.weft("stop tank").exits(0);
    assertThat(watch.end().exits(0).err()).isEmpty();
  }

  @Test
  void createWarnsOfUnequalMembersAndOfANameAmongThem() throws Exception {
    shop.blank("big", 64 << 20);
    assertThat(shop.weft("create -l 5 --size 16M @a @b @big").exits(0).err())
        .contains("unequal", "48 MiB stay unused");
    shop.refuses(2, "create /dev/md99 -l 5 -n 3 @x @y @z", "3 members, but 4", "--name");
    shop.refuses(1, "create -l 5 tank @x @y @z", "'tank' is taken for a member");
  }

  @ParameterizedTest
  @CsvSource({
    "assemble, weft enable",
    "start, weft serve",
    "--assemble, weft scan",
    "import, weft enable",
    "export, weft stop",
    "destroy, weft stop",
    "--stop, weft stop",
    "check, weft scrub"
  })
  void habitsLeadToTheRightCommand(String word, String advice) throws Exception {
    shop.refuses(2, word + " tank", advice);
  }

  @ParameterizedTest
  @ValueSource(strings = {"wip", "swipe", "fal", "remov", "serve --forc @a", "serve --dis @a"})
  void noSuggestionIsDestructive(String line) throws Exception {
    assertThat(shop.weft(line).exits(2).err())
        .doesNotContain("weft wipe", "weft fail", "weft remove", "--force", "--discard-log");
  }

  @Test
  void versionAndListWork() throws Exception {
    assertThat(shop.weft("version").exits(0).out()).startsWith("weft ");
    assertThat(shop.weft("list --json").exits(0).json()).isEmpty();
  }
}
