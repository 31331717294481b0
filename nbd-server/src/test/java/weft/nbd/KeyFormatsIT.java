package weft.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Keys as openssl and certtool write them. */
class KeyFormatsIT {
  @TempDir Path folder;

  private void sh(String script) throws Exception {
    Process shell =
        new ProcessBuilder("bash", "-e", "-c", script)
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .start();
    String said = new String(shell.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    assertThat(shell.waitFor()).as(said).isZero();
  }

  private void make(String key) throws Exception {
    sh(
        key
            + " >server-key.pem; openssl req -x509 -key server-key.pem -passin pass:word -subj /CN=x -out server-cert.pem");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "openssl genrsa",
        "openssl genrsa -traditional",
        "openssl genrsa -traditional | sed 's/$/\\r/'",
        "openssl ecparam -genkey -name prime256v1",
        "openssl ecparam -genkey -name secp521r1",
        "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-384",
        "openssl genpkey -algorithm ed25519",
        "openssl genpkey -algorithm ed448",
        "openssl dsaparam -genkey 1024 | openssl pkey",
        "certtool --generate-privkey",
        "certtool --generate-privkey --key-type ecdsa",
        "certtool --generate-privkey --key-type ed25519",
        "certtool --generate-privkey --key-type dsa --bits 1024"
      })
  void aKeyMatchesItsOwnCertificateAndNoOther(String command) throws Exception {
    make(command);
    assertThat(Tls.server(folder).verifiesPeers()).isFalse();
    sh(command + " >server-key.pem");
    assertThatThrownBy(() -> Tls.server(folder)).hasMessageContaining("is not the key of");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "openssl genrsa -aes128 -passout pass:word",
        "openssl genrsa -traditional -aes128 -passout pass:word"
      })
  void aKeyWithAPasswordIsRefused(String command) throws Exception {
    make(command);
    assertThatThrownBy(() -> Tls.server(folder))
        .hasMessageContaining("no private key without a password");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "openssl genrsa -traditional",
        "openssl ecparam -genkey -noout -name prime256v1",
        "openssl genrsa"
      })
  void aKeyThatHasLostALineIsRefused(String command) throws Exception {
    make(command);
    sh("sed -i 3d server-key.pem");
    assertThatThrownBy(() -> Tls.server(folder))
        .hasMessageContaining("server-key.pem holds no private key");
  }
}
