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
    "nbd://a/?tls-verify-peer=0, is no parameter",
    "nbds://a/?tls-verify-peer=maybe, is 0 or 1",
    "nbds://a/?tls-type=psk&tls-psk-file=k, no TLS with pre-shared keys",
    "nbds://a/?tls-type=anon, disables anonymous TLS",
    "nbds://a/?tls-type=rot13, not 'rot13'",
    "nbd+unix:///?socket=a&socket=b, needs one value",
    "nbd://a/%zz, two hexadecimal digits"
  })
  void saysWhatIsWrong(String text, String advice) {
    assertThatThrownBy(() -> NbdUri.parse(text)).hasMessageContainingAll(text, advice);
  }

  @ParameterizedTest
  @CsvSource({"1, 0", "true, false", "T, F", "Yes, No", "y, n", "ON, OFF"})
  void verificationIsTurnedOnAndOff(String on, String off) {
    String start = "nbds://a/?tls-type=x509&tls-verify-peer=";
    assertThat(NbdUri.parse(start + on).verifyPeer()).isTrue();
    assertThat(NbdUri.parse(start + off).absolute().verifyPeer()).isFalse();
  }

  @Test
  void verificationIsOnUnlessItIsNamed() {
    NbdUri parsed = NbdUri.parse("nbds://a");
    assertThat(parsed.verifyPeer()).isTrue();
    assertThat(new NbdUri("nbds://a", parsed.address(), "", true, null, "a", true))
        .isEqualTo(parsed);
  }

  @Test
  void aRelativeSocketCanBeHandedToAnotherProcess() {
    NbdUri relative = NbdUri.parse("nbd+unix:///?socket=s");
    assertThat(relative.absolute().text()).startsWith("nbd+unix:///?socket=/");
    assertThat(relative.absolute().identity()).isEqualTo(relative.identity());
  }
}
