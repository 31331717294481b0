package weft.nbd;

import java.io.IOException;
import java.nio.file.Path;
import weft.nbd.tls.Credentials;

/** X.509 credentials, from a folder with the file names that nbdkit and qemu use. */
public final class Tls {
  private final Credentials credentials;

  private Tls(Credentials credentials) {
    this.credentials = credentials;
  }

  /**
   * Reads server-cert.pem and server-key.pem. With a ca-cert.pem, each client needs a certificate
   * that it has signed, and that no ca-crl.pem revokes.
   */
  public static Tls server(Path folder) throws IOException {
    return new Tls(Credentials.server(folder));
  }

  /** Whether the other side must show a certificate. */
  public boolean verifiesPeers() {
    return credentials.verifiesPeers();
  }

  Credentials credentials() {
    return credentials;
  }
}
