package weft.nbd.tls;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.cert.CRL;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.bouncycastle.openssl.PEMKeyPair;
import org.bouncycastle.openssl.PEMParser;
import org.bouncycastle.openssl.jcajce.JcaPEMKeyConverter;
import weft.disk.support.SmallFiles;

/** Reads the PEM files that certtool and openssl write. An exception names the file. */
final class Pem {
  private interface Parser<T> {
    Collection<? extends T> parse(byte[] bytes) throws IOException, GeneralSecurityException;
  }

  private Pem() {}

  static List<Certificate> certificates(Path file) throws IOException {
    return read(
        file,
        "certificate",
        bytes ->
            CertificateFactory.getInstance("X.509")
                .generateCertificates(new ByteArrayInputStream(bytes)));
  }

  static List<CRL> revocations(Path file) throws IOException {
    return read(
        file,
        "revocation list",
        bytes ->
            CertificateFactory.getInstance("X.509").generateCRLs(new ByteArrayInputStream(bytes)));
  }

  static PrivateKey key(Path file) throws IOException {
    return read(file, "private key without a password", Pem::keys).get(0);
  }

  private static List<PrivateKey> keys(byte[] bytes) throws IOException {
    List<PrivateKey> keys = new ArrayList<>();
    try (PEMParser parser = new PEMParser(new StringReader(SmallFiles.text(bytes)))) {
      for (Object found = parser.readObject(); found != null; found = parser.readObject()) {
        Object part = found instanceof PEMKeyPair pair ? pair.getPrivateKeyInfo() : found;
        if (part instanceof PrivateKeyInfo key) {
          keys.add(new JcaPEMKeyConverter().getPrivateKey(key));
        }
      }
    }
    return keys;
  }

  private static <T> List<T> read(Path file, String what, Parser<T> parser) throws IOException {
    if (!Files.isReadable(file)) {
      throw new IOException(file + (Files.exists(file) ? " may not be read." : " is missing."));
    }
    byte[] bytes = SmallFiles.read(file);
    List<T> found;
    try {
      found = List.copyOf(parser.parse(bytes));
    } catch (IOException | GeneralSecurityException | IllegalStateException unusable) {
      throw new IOException("%s holds no %s in PEM form.".formatted(file, what), unusable);
    }
    if (found.isEmpty()) {
      throw new IOException("%s holds no %s in PEM form.".formatted(file, what));
    }
    return found;
  }
}
