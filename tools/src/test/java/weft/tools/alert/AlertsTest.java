package weft.tools.alert;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.raid.model.ArrayEvent;

class AlertsTest {
  @Test
  void aNameAddsNothingToTheHeadersOfAMail() {
    String mail =
        new Alert(ArrayEvent.Kind.DEGRADED, "x\r\nBcc: a@b\n\n=?utf-8?q?=0A?=", "\n.\n", "so")
            .mail("root", "host");
    assertThat(mail.substring(0, mail.indexOf("\n\n")).lines())
        .map(line -> line.split(":", -1)[0])
        .containsExactly(
            "To",
            "Subject",
            "Auto-Submitted",
            "MIME-Version",
            "Content-Type",
            "Content-Transfer-Encoding");
    assertThat(mail.lines().filter(line -> line.startsWith("Subject")))
        .noneMatch(line -> line.contains("=?"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"-oQ/tmp", "a@b\nBcc: c@d", "a b", "|program", "/file"})
  void anAddressIsOnlyAnAddress(String address) {
    assertThatThrownBy(() -> new Alerts.Recipients(null, address))
        .isInstanceOf(IllegalArgumentException.class);
  }

  @Test
  @Timeout(600)
  void remindsAgainAndAgainWhileSomethingIsWrong(@TempDir Path folder) throws Exception {
    Path heard = Files.createFile(folder.resolve("heard"));
    Path hook = Files.writeString(folder.resolve("hook"), "#!/bin/sh\necho $WEFT_EVENT >>" + heard);
    assertThat(hook.toFile().setExecutable(true)).isTrue();
    AtomicInteger asked = new AtomicInteger();
    try (Alerts alerts = new Alerts(new Alerts.Recipients(hook.toString(), null), line -> {})) {
      alerts.remind(
          Duration.ofMillis(1),
          () ->
              Optional.of(new Alert(ArrayEvent.Kind.DEGRADED, "tank", "", ""))
                  .filter(alert -> Set.of(2, 5).contains(asked.incrementAndGet())));
      while (asked.get() < 10 || Files.readAllLines(heard).size() < 2) {
        Thread.sleep(5);
      }
    }
    assertThat(Files.readAllLines(heard)).containsExactly("degraded", "degraded");
  }
}
