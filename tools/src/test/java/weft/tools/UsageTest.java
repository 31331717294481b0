package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class UsageTest {
  @RegisterExtension final Workshop shop = new Workshop();

  @ParameterizedTest
  @ValueSource(strings = {"demo", "create", "serve", "status", "examine", "calibrate", "wipe"})
  void helpShowsExamples(String command) throws Exception {
    assertThat(shop.weft(command + " --help").exits(0).out())
        .containsSubsequence("Usage: weft " + command, "Examples:", "  weft " + command)
        .isEqualTo(shop.weft("help " + command).exits(0).out());
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ''                                             | Usage: weft
          statsu                                         | weft status
          statsu                                         | is not a command
          demo @a @b                                     | one argument too many
          create @a @b @c                                | --level
          create --level 4 @a @b @c                      | --level takes one of 0, 1, 5
          create --level 5 --size 16M @a @b              | 3 to 32 members
          create --level 5 --size 16M @a missing missing | missing members
          create --level 0 --size 16M @a missing         | missing members
          create --level 0 --size 16 @a                  | --size: '16' needs a unit
          create --level 0 --size 15M @a                 | at least 16M
          create --level 0 --size 16M --chunk 96 @a      | power of two
          create --level 0 --size 16M --chunk 4T @a      | power of two
          create --level 0 --size 16M --name a/b @a      | The name must
          serve                                          | MEMBER
          serve --listen 0.0.0.0:0 @a                    | not a loopback address
          serve --listen [::]:0 @a                       | not a loopback address
          serve --listen :0 @a                           | HOST:PORT
          serve --listen 127.0.0.1:65536 @a              | at most 65535
          serve --listen 0 --socket @s @a                | not both
          serve --cache 3M @a                            | from 4M
          serve --marks 95,85 @a                         | the lower first
          serve --max-stride 8 @a                        | two numbers
          serve --max-stride 0,8 @a                      | from 1 to
          serve --prefetch fast @a                       | auto, msp+saseqp, msp
          demo @d --listen 0 --destage-order fifo        | sweep, lrw
          """)
  void wrongUsageExits2AndMakesNothing(String line, String words) throws Exception {
    shop.refuses(2, line, words);
  }
}
