package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.InputStream;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Futures;
import weft.tools.Workshop.Job;

/** The admin commands, which must do the same on a served array and on a stopped one. */
class AdminTest {
  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void array() throws Exception {
    shop.weft("create --level 6 --size 16M --name box @a @b @c @d").exits(0);
  }

  private Job serve(String options) throws Exception {
    Job server = shop.start("serve --listen 0 --cache 4M " + options + " @a @b @c @d");
    server.uri();
    return server;
  }

  private String states(String array) throws Exception {
    return String.join(
        " ", shop.weft("status --json " + array).json().get("members").findValuesAsText("state"));
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void failAddReplaceAndRemove(boolean served) throws Exception {
    Job server = served ? serve("") : null;
    shop.weft("fail --old @b @a @b @c @d").exits(0);
    assertThat(states("@a @b @c @d")).isEqualTo("active failed active active");
    assertThat(shop.weft("add --new @b @a @c @d").exits(0).out()).contains("active in slot 1");
    shop.weft("replace --old 2 --new @e --size 16M @a @b @c @d").exits(0);
    shop.weft("wipe @c").exits(0);
    assertThat(shop.weft("add --new @c @a @b @e @d").exits(0).out()).contains("a spare");
    assertThat(states("@a @b @c @d @e")).isEqualTo("active active active active spare");
    shop.weft("remove --old @a @a @b @d @e").exits(1);
    shop.weft("remove --old @c @a @b @d @e").exits(0);
    if (served) {
      shop.weft("stop box").exits(0);
      server.end().exits(0);
    }
    shop.weft("examine @c").exits(1);
    assertThat(shop.weft("status @a @b @d @e").exits(0).out()).contains("healthy");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void scrubCountsAndMends(boolean served) throws Exception {
    shop.poke("b", 2 * Workshop.MIB + 8192, new byte[] {1});
    if (served) {
      serve("");
    }
    assertThat(shop.weft("scrub --no-repair @a @b @c @d").exits(3).out())
        .contains("offset 8192: slot 1 is wrong");
    assertThat(shop.weft("status @a @b @c @d").exits(3).out())
        .contains("To mend them: weft scrub ");
    JsonNode repair = shop.weft("scrub --json @a @b @c @d").exits(0).json();
    assertThat(repair.get("mismatched_blocks").asInt() + "," + repair.get("repaired_blocks"))
        .isEqualTo("1,1");
    assertThat(shop.weft("scrub @a @b @c @d").exits(0).out()).startsWith("0 mismatched");
  }

  @Test
  void aMirrorIsRepairedOnlyFromTheMemberThatIsTrusted() throws Exception {
    shop.weft("create --level 1 --size 16M @left @right").exits(0);
    shop.poke("left", 2 * Workshop.MIB + 8192, new byte[] {1});
    assertThat(shop.weft("scrub --repair @left @right").exits(3).err())
        .contains("weft serve --read-only", "--trust MEMBER");
    assertThat(
            shop.weft("status --json @left @right")
                .exits(3)
                .json()
                .get("mismatched_blocks")
                .asInt())
        .isOne();
    shop.weft("scrub --trust data @left @right").exits(1);
    shop.weft("scrub --trust @a @left @right").exits(1);
    shop.weft("scrub --no-repair --trust @right @left @right").exits(2);
    assertThat(shop.weft("scrub --trust @right @left @right").exits(0).out())
        .contains("1 repaired");
    shop.weft("status @left @right").exits(0);
  }

  @Test
  void aNewMemberThatWillNotDoIsLeftUntouched() throws Exception {
    shop.blank("small", 8 * Workshop.MIB);
    shop.weft("create --level 0 --size 16M @used").exits(0);
    serve("");
    shop.refuses(1, "add --new @small box", "too small");
    shop.refuses(1, "add --new @used box", "holds", "--force");
    shop.refuses(1, "add --new @typo box", "--size");
    shop.refuses(1, "add --new @a box", "already");
    shop.refuses(1, "replace --old @used --new @small box", "no member");
    assertThat(shop.weft("add --new @used --force --backup-dir @ box").exits(0).err())
        .contains("Saved");
  }

  @Test
  void aMemberThatWasOnlyLeftOutIsNotRebuiltOver() throws Exception {
    assertThat(shop.weft("add --new @b @a @c @d").exits(0).err())
        .contains("has missed nothing")
        .doesNotContain("Rebuilding");
    shop.weft("status @a @b @c @d").exits(0);
  }

  @Test
  void someCommandsNeedAServer() throws Exception {
    for (String command : List.of("stop", "tune --background-rate 1M", "scrub --detach")) {
      shop.refuses(1, command + " @a @b @c @d", "needs a running server");
    }
  }

  @Test
  void aRefusalShowsWhatEachMemberSays() throws Exception {
    shop.refuses(1, "serve @c", "Events", "active 2", "AAAA");
  }

  @Test
  void aPausedJobShowsInTheLiveViewAndTheMetrics() throws Exception {
    Job server = serve("--metrics 127.0.0.1:0");
    shop.weft("tune --background-rate 0 box").exits(0);
    shop.weft("fail --old 0 box").exits(0);
    shop.weft("add --detach --new @a box").exits(0);
    assertThat(shop.start("status --watch box", Futures.done()).end().exits(0).out())
        .contains("rebuild, 0 %", "Busy", "99 %", "|");
    URI metrics = URI.create(server.out().call().replaceFirst("(?s).*Metrics at (\\S+).*", "$1"));
    try (InputStream page = metrics.toURL().openStream()) {
      assertThat(new String(page.readAllBytes(), StandardCharsets.UTF_8))
          .contains(
              "weft_state{array=\"box\",state=\"degraded\"} 1.0",
              "kind=\"rebuild\"",
              "weft_member_errors_total");
    }
    shop.weft("tune --background-rate 1G/s box").exits(0);
    Workshop.await(() -> shop.weft("status box").code() == 0);
    shop.refuses(2, "serve --metrics 0.0.0.0:9 @a", "--allow");
  }
}
