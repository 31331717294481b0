package weft.tools.service;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.FileSystems;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class UnitsTest {
  @ParameterizedTest
  @ValueSource(strings = {"my tank", "tänk", "a*[b]"})
  void theUsersFileOfAnEscapedNameIsRead(String name) {
    Settings settings = new Settings("uuid", name, Map.of(), null, null);
    String pattern = new Units(settings).userFileText().replaceFirst("(?s).*File=-", "").strip();
    assertThat(
            FileSystems.getDefault()
                .getPathMatcher("glob:" + pattern)
                .matches(Settings.userFile(settings.instance())))
        .isTrue();
  }
}
