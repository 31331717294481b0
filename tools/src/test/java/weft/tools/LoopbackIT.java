package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.tools.Workshop.Job;

/** Which users of this machine reach a server on loopback. */
class LoopbackIT {
  private static final String AS_NOBODY = "setpriv --reuid nobody --regid nogroup --clear-groups ";

  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void create() throws Exception {
    shop.weft("create --level 0 --size 32M @a").exits(0);
  }

  private boolean getsIn(String user, Job server) throws Exception {
    return shop.spawn(user + "nbdinfo --size '" + server.uri() + "'").end().code() == 0;
  }

  @ParameterizedTest
  @CsvSource({"127.0.0.1:0, 127.0.0.1", "127.0.0.2:0, 127.0.0.1", "[::1]:0, ::1"})
  void anotherUserIsRefusedUntilTheAdviceIsTaken(String address, String client) throws Exception {
    Job server = shop.start("serve --listen " + address + " @a");
    assertThat(getsIn("", server)).isTrue();
    assertThat(getsIn(AS_NOBODY, server)).isFalse();
    assertThat(server.stop().exits(0).err())
        .contains("was refused: it belongs to user 65534", "--allow " + client + ".");

    server = shop.start("serve --listen %s --allow %s @a".formatted(address, client));
    assertThat(getsIn(AS_NOBODY, server)).isTrue();
  }

  @Test
  void encryptionAloneAdmitsNobodyElse() throws Exception {
    shop.sh(
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=store -keyout server-key.pem -out server-cert.pem 2>&1");
    Job server = shop.start("serve --listen 0 --tls-certificates @ @a");
    assertThat(getsIn(AS_NOBODY, server)).isFalse();
    assertThat(server.stop().exits(0).err()).contains("it belongs to user 65534");
  }
}
