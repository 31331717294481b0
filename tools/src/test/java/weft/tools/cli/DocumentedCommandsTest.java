package weft.tools.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import picocli.CommandLine;
import weft.disk.support.SmallFiles;
import weft.tools.members.Location;

/** Every command that the docs and the help show is one that weft takes. */
class DocumentedCommandsTest {
  private static final Pattern COMMAND =
      Pattern.compile("(?m)(?:^|\\| )\\h*(?:sudo )?(?:bin/)?weft ([a-z].*)$");
  private static final Pattern BLOCK = Pattern.compile("(?s)```sh\n(.*?)```");

  static Stream<String> commands() throws IOException {
    List<String> scripts = new ArrayList<>();
    List<Path> pages = new ArrayList<>(SmallFiles.list(Path.of("../docs"), "*.md"));
    pages.add(Path.of("../README.md"));
    for (Path page : pages) {
      BLOCK.matcher(Files.readString(page)).results().forEach(block -> scripts.add(block.group(1)));
    }
    assertThat(scripts).hasSizeGreaterThan(10);
    Weft.describe()
        .getSubcommands()
        .values()
        .forEach(
            command -> scripts.addAll(List.of(command.getCommandSpec().usageMessage().footer())));
    return scripts.stream()
        .flatMap(script -> COMMAND.matcher(script.replace("\\\n", " ")).results())
        .map(line -> line.group(1).replaceFirst("\\h+[#|&>].*", ""))
        .map(
            line ->
                line.replaceAll("\\{(\\w+),.*?}", "$1")) // The first of the shell's alternatives.
        .distinct();
  }

  @ParameterizedTest
  @MethodSource("commands")
  void isAccepted(String line) {
    CommandLine weft = Weft.describe().registerConverter(Location.class, Location::of);
    assertThat(weft.parseArgs(line.split("\\h+", -1)).hasSubcommand()).isTrue();
  }
}
