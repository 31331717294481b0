package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.tools.Workshop.Job;

class JournalCommandTest {
  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void array() throws Exception {
    shop.blank("j", 64 * Workshop.MIB);
    assertThat(
            shop.weft("create --level 5 --size 16M --name box --journal @j @a @b @c")
                .exits(0)
                .err())
        .contains("a power cut together with its loss costs flushed data");
  }

  private Job serve(String words) throws Exception {
    Job server = shop.start("serve --listen 0 --cache 4M " + words);
    server.uri();
    return server;
  }

  private String states(String array) throws Exception {
    return String.join(
        " ", shop.weft("status --json " + array).json().get("journals").findValuesAsText("state"));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void journalsComeAndGo(boolean served) throws Exception {
    Job server = served ? serve("@j @a @b @c") : null;
    assertThat(shop.weft("status box").exits(0).out()).contains("one journal", "@j", "0 %");
    shop.weft("journal --add @k --size 64M box").exits(0);
    assertThat(states("box")).isEqualTo("active active");
    assertThat(shop.weft("status box").exits(0).out()).doesNotContain("one journal");
    shop.refuses(1, "journal --add @l --size 64M box", "two journals");
    shop.weft("journal --remove @j box").exits(0);
    shop.weft("examine @j").exits(1);
    shop.weft("journal --remove @k box").exits(0);
    assertThat(states("box")).isEmpty();
    shop.weft("journal --add @j @a @b @c").exits(0);
    if (served) {
      shop.weft("stop box").exits(0);
      server.end().exits(0);
    }
    assertThat(states("box")).isEqualTo("active");
  }

  @Test
  void scanAndExamineKnowAJournal() throws Exception {
    assertThat(shop.weft("scan @").exits(0).out()).contains("Journal", "@j");
    assertThat(shop.weft("examine @j @a @b @c").exits(0).out())
        .contains("@j: weft journal", "0 B of", "Next: weft serve --read-only @j @a @b @c");
    assertThat(shop.weft("examine --json @j").exits(0).json().get(0).get("role").asText())
        .isEqualTo("journal");
    serve("--array box --scan @");
    assertThat(states("box")).isEqualTo("active");
  }

  @Test
  void aCleanArrayStartsWithoutItsJournalAndCanForgetIt() throws Exception {
    Files.delete(shop.path("j"));
    serve("@j @a @b @c");
    assertThat(shop.weft("status box").exits(3).out()).contains("missing", "weft journal --remove");
    shop.refuses(1, "journal --remove @a box", "no journal");
    shop.weft("journal --remove @j box").exits(0);
    shop.weft("status box").exits(0);
  }

  @Test
  void aJournalWhosePathIsForgottenGoesByTheWordMissing() throws Exception {
    serve("@a @b @c");
    assertThat(shop.weft("journal --remove missing box").exits(0).out())
        .contains("Removed the journal that was missing.");
    shop.weft("status box").exits(0);
  }

  @Test
  void whatWillNotDoIsLeftUntouched() throws Exception {
    shop.blank("small", 63 * Workshop.MIB);
    shop.weft("create --level 0 --size 64M --name other @used").exits(0);
    shop.refuses(1, "create --level 5 --size 16M --journal @small @x @y @z", "64M");
    shop.refuses(1, "create --level 5 --size 16M --journal @j @x @y @z", "a weft journal", "box");
    shop.refuses(1, "create --level 5 --size 16M @x @y @j", "a weft journal", "--force");
    shop.refuses(1, "create --level 5 --size 64M --journal @x @x @y @z", "twice");
    shop.refuses(2, "create --level 0 --size 64M --journal @y @x", "RAID-0");
    shop.refuses(1, "journal --add @new --size 64M other", "RAID-0");
    shop.refuses(2, "journal box", "--add");
    serve("box");
    shop.refuses(1, "journal --add @small box", "too small");
    shop.refuses(1, "journal --add @used box", "holds", "--force");
    shop.refuses(1, "journal --add @typo box", "--size");
    shop.refuses(1, "journal --add @a box", "already");
    shop.refuses(1, "journal --add @j box", "already");
    shop.refuses(1, "add --new @j box", "is a journal");
    shop.refuses(1, "fail --old @j box", "is a journal");
    assertThat(shop.weft("journal --add @used --force --backup-dir @ box").exits(0).err())
        .contains("Saved");
  }

  @Test
  void wipeErasesTheLabel() throws Exception {
    shop.weft("wipe @j").exits(0);
    assertThat(states("@a @b @c @j")).isEqualTo("missing");
  }
}
