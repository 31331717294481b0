package weft.tools.host;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ProcessesTest {
  @ParameterizedTest
  @CsvSource({"S, 30, 4711", "Z, 5, 4711", "Z, 1, ''"})
  void aZombieIsDeadUnlessAnotherThreadGoesOn(String state, int threads, String start) {
    String stat = "77 (a) b) %s 1 77 77 0 -1 4194304 9 0 0 0 5 2 0 0 20 0 %d 0 4711 0 0";
    assertThat(Processes.startIn(stat.formatted(state, threads))).isEqualTo(start);
  }

  @Test
  void thisProcessHasAStartAndOneThatHasEndedHasNone() throws Exception {
    Process ended = new ProcessBuilder("true").start();
    ended.waitFor();
    assertThat(Processes.startOf(ProcessHandle.current().pid())).matches("\\d+");
    assertThat(Processes.startOf(ended.pid())).isEmpty();
  }
}
