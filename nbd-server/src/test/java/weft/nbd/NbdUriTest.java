package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NbdUriTest {
  @ParameterizedTest
  @CsvSource({
    "nbd://Node, nbd:node:10809/",
    "NBD://localhost:99/, nbd:127.0.0.1:99/",
    "nbds://me@[::1]:99//a%20b+c?tls-hostname=x, nbd:::1:99//a b+c",
    "nbd+unix:///disk?socket=/run/../a%26b, nbd:/a&b/disk",
    "nbd+unix://?socket=/s, nbd:/s/"
  })
  void readsAddressAndExport(String text, String identity) {
    assertThat(NbdUri.parse(text).identity()).isEqualTo(identity);
  }

  @ParameterizedTest
  @CsvSource({
    "nbd://, needs a host",
    "nbd://a:70000, a port from 1 to 65535",
    "nbd://a:b, write nbd://HOST",
    "nbd+vsock://2, write nbd://HOST",
    "nbd+unix:///a, socket=PATH",
    "nbd://a/?tls-certificates=b, is no parameter",
    "nbds://a/?tls-verify-peer=0, is no parameter",
    "nbd+unix:///?socket=a&socket=b, needs one value",
    "nbd://a/%zz, two hexadecimal digits"
  })
  void saysWhatIsWrong(String text, String advice) {
    assertThatThrownBy(() -> NbdUri.parse(text)).hasMessageContainingAll(text, advice);
  }

  @Test
  void aRelativeSocketCanBeHandedToAnotherProcess() {
    NbdUri relative = NbdUri.parse("nbd+unix:///?socket=s");
    assertThat(relative.absolute().text()).startsWith("nbd+unix:///?socket=/");
    assertThat(relative.absolute().identity()).isEqualTo(relative.identity());
  }
}
