package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** tls-type and tls-verify-peer, against a real nbdkit. */
class TlsUriIT {
  private static final String URI = "nbds+unix:///?socket=@sock&tls-type=x509";
  private static final String CREATE = "create --level 0 " + URI;

  @RegisterExtension final Workshop shop = new Workshop();

  private void nbdkit(String options) throws Exception {
    shop.sh(ClientsIT.CERTIFICATES + "truncate -s 32M a");
    Workshop.Job job =
        shop.spawn("exec nbdkit -f -U sock --tls-certificates=server file a " + options);
    Workshop.await(() -> job.result().isDone() || Files.exists(shop.path("sock")));
  }

  @Test
  void anUnknownServerIsAcceptedOnlyWithoutVerification() throws Exception {
    nbdkit("--tls=require");
    shop.refuses(1, CREATE, "TLS failed");
    shop.refuses(1, CREATE + "&tls-verify-peer=1", "TLS failed");
    shop.refuses(1, CREATE + "&tls-verify-peer=0&tls-certificates=@typo", "is not a folder");
    shop.refuses(2, CREATE.replace("x509", "psk"), "pre-shared keys", "tls-type=x509");
    shop.refuses(2, CREATE.replace("x509", "anon"), "anonymous TLS", "tls-type=x509");
    shop.weft(CREATE + "&tls-verify-peer=false&tls-hostname=another").exits(0);
    assertThat(
            shop.weft("status " + URI + "&tls-verify-peer=on&tls-certificates=@none")
                .exits(0)
                .out())
        .contains("healthy");
  }

  @Test
  void theClientStillShowsItsOwnCertificate() throws Exception {
    nbdkit("--tls=require --tls-verify-peer");
    shop.sh("rm good/ca-cert.pem");
    shop.refuses(1, CREATE + "&tls-verify-peer=0", "sock");
    shop.weft(CREATE + "&tls-verify-peer=0&tls-certificates=@good").exits(0);
  }

  @Test
  void itNeverFallsBackToTheClear() throws Exception {
    nbdkit("--tls=off");
    shop.refuses(1, CREATE + "&tls-verify-peer=0", "does not offer TLS");
  }
}
