package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.tools.Workshop.Job;
import weft.tools.text.Json;

/** bin/weft as a process, with libnbd's tools as its clients. */
class ProcessIT {
  private static final String SERVE = "exec weft serve --listen 127.0.0.1:0 a b c";

  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void array() throws Exception {
    shop.sh(
        "weft create --level 5 --size 32M --name box a b c; head -c 9000000 /dev/urandom >data");
  }

  private JsonNode status(String array) throws Exception {
    return Json.parse(shop.sh("weft status --json " + array));
  }

  private void assertHoldsTheData(Job server) throws Exception {
    shop.sh("nbdcopy '" + server.uri() + "' copy; cmp -n 9000000 data copy; rm copy");
  }

  @ParameterizedTest
  @ValueSource(strings = {"TERM", "INT"})
  void aSignalWritesOutWhatNobodyFlushed(String signal) throws Exception {
    Job server = shop.spawn("trap '' INT; " + SERVE);
    shop.sh("nbdcopy data " + server.uri() + "/box");
    assertThat(status("box").at("/server/pid").asLong()).isEqualTo(server.pid());
    shop.sh("kill -" + signal + " " + server.pid());
    assertThat(server.end().exits(0).err()).contains("Everything is written out");
    assertThat(status("a b c").get("dirty").asBoolean()).isFalse();
    assertThat(shop.path("run")).isEmptyDirectory();
    assertHoldsTheData(shop.spawn("exec weft serve --read-only --socket 'n b d' a c"));
  }

  @Test
  void aSignalDuringStartUpIsACleanStop() throws Exception {
    Job server = shop.spawn(SERVE);
    // The launcher locks its jars too, so look for a member among the open files.
    shop.sh(
        "until ls -l /proc/%1$s/fd | grep \"$PWD/a$\"; do kill -0 %1$s; done; kill %1$s"
            .formatted(server.pid()));
    server.end().exits(0);
    assertThat(status("a b c").get("dirty").asBoolean()).isFalse();
  }

  @Test
  void aSecondServerIsRefusedAndTheFirstGoesOn() throws Exception {
    Job first = shop.spawn(SERVE);
    shop.sh("nbdcopy --flush data " + first.uri());
    assertThat(shop.spawn(SERVE).end().exits(1).err())
        .contains("a is in use", "process " + first.pid());
    Workshop.Result samePort = shop.spawn("weft demo --listen " + first.port()).end().exits(1);
    assertThat(samePort.err()).contains("" + first.port());
    assertThat(shop.path("weft-demo")).doesNotExist();
    assertHoldsTheData(first);
  }

  @Test
  void aKilledServerLeavesFlushedDataAndNothingInTheWay() throws Exception {
    Job killed = shop.spawn(SERVE);
    shop.sh("nbdcopy --flush data " + killed.uri() + "; kill -KILL " + killed.pid());
    killed.end();
    assertThat(status("a b c").get("serving").asBoolean()).isFalse();
    assertThat(shop.spawn("weft scrub a b").end().exits(1).err()).contains("needs recovery");
    Job next = shop.spawn("exec weft serve --listen " + killed.port() + " a b c");
    assertHoldsTheData(next);
    assertThat(status("")).hasSize(1);
  }

  @Test
  void aSeriesOfKillsUnderLoadLosesNoFlushedWrite() throws Exception {
    assertThat(shop.sh("kills 40")).matches("40 kills among [1-9].*\n");
    assertThat(shop.sh("kills --journals 16")).matches("16 kills among [1-9].*\n");
  }

  @Test
  void theDemoKeepsItsDataThroughTheLossOfAFile() throws Exception {
    String demo = "LC_ALL=C exec weft demo \"$(printf 'd\\303\\251 mo')\" --listen 0";
    Job first = shop.spawn(demo);
    shop.sh("nbdcopy data " + first.uri());
    assertThat(first.stop().exits(0).out()).contains("Created demo: RAID-5", "##", "mkfs.ext4");
    shop.sh("rm \"$(printf 'd\\303\\251 mo')/d1.img\"");
    Job second = shop.spawn(demo);
    shop.sh("cmp -n 9000000 data <(nbdcopy " + second.uri() + " - 2>/dev/null)");
    assertThat(second.stop().exits(0).out()).contains("degraded").doesNotContain("Created");
  }

  @Test
  void runsThroughALinkAndSaysNothingElse() throws Exception {
    Workshop.Result result =
        shop.spawn("ln -s \"$(command -v weft)\" link; ./link --version").end().exits(0);
    assertThat(result.out()).matches("weft \\d+\\.\\d+\\.\\d+\n");
    assertThat(result.err()).isEmpty();
  }
}
