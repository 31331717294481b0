package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.net.InetAddress;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class NetworkTest {
  @ParameterizedTest
  @CsvSource({
    "192.168.1.0/24, 192.168.1.255, true",
    "192.168.1.0/24, 192.168.0.1, false",
    "192.168.1.77/25, 192.168.1.128, false",
    "10.0.0.1, 10.0.0.1, true",
    "10.0.0.1, 10.0.0.0, false",
    "0.0.0.0/0, 203.0.113.9, true",
    "0.0.0.0/0, ::1, false",
    "127.0.0.0/8, ::ffff:127.0.0.1, true",
    "fd00::/8, fdff::1, true",
    "fd00::/8, fe00::1, false"
  })
  void containsByPrefix(String network, String address, boolean inside) throws IOException {
    assertThat(Network.parse(network).contains(InetAddress.getByName(address))).isEqualTo(inside);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"", "localhost", "10.0.0.0/33", "10.0.0/8", "10.0.0.0/", "::/129", "::/1/1"})
  void refusesAnythingElse(String text) {
    assertThatThrownBy(() -> Network.parse(text)).hasMessageContaining("192.168.1.0/24");
  }
}
