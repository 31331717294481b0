package weft.nbd.tls;

import static java.util.Objects.requireNonNull;

import io.netty.handler.ssl.util.InsecureTrustManagerFactory;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.InvalidKeyException;
import java.security.KeyException;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.Signature;
import java.security.SignatureException;
import java.security.cert.CertStore;
import java.security.cert.Certificate;
import java.security.cert.CollectionCertStoreParameters;
import java.security.cert.PKIXBuilderParameters;
import java.security.cert.TrustAnchor;
import java.security.cert.X509Certificate;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import javax.net.ssl.CertPathTrustManagerParameters;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/** One side's certificate and key, and whom it trusts. */
public final class Credentials {
  private static final String[] PROTOCOLS = {"TLSv1.3", "TLSv1.2"};

  private final SSLContext context;
  private final boolean verifiesPeers;

  private Credentials(SSLContext context, boolean verifiesPeers) {
    this.context = context;
    this.verifiesPeers = verifiesPeers;
  }

  /** It verifies its clients if the folder has a ca-cert.pem. */
  public static Credentials server(Path folder) throws IOException {
    // A link that leads nowhere must not turn verification off.
    boolean verifies = Files.exists(folder.resolve("ca-cert.pem"), LinkOption.NOFOLLOW_LINKS);
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(
          identity(folder, "server"), verifies ? trust(folder) : new TrustManager[0], null);
      return new Credentials(context, verifies);
    } catch (GeneralSecurityException unusable) {
      throw unusable(folder, unusable);
    }
  }

  /**
   * Reads ca-cert.pem, and client-cert.pem and client-key.pem if they are there. With no folder,
   * trusts what Java does. Unless it {@code verifies}, it trusts any server, and reads no
   * authority.
   */
  public static Credentials client(@Nullable Path folder, boolean verifies) throws IOException {
    if (!verifies && folder != null && !Files.isDirectory(folder)) {
      throw new IOException(folder + " is not a folder. Correct the URI's tls-certificates.");
    }
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      boolean known =
          folder != null
              && Files.exists(folder.resolve("client-cert.pem"), LinkOption.NOFOLLOW_LINKS);
      context.init(
          known ? identity(requireNonNull(folder), "client") : null,
          !verifies
              ? InsecureTrustManagerFactory.INSTANCE.getTrustManagers()
              : folder == null ? null : trust(folder),
          null);
      return new Credentials(context, verifies);
    } catch (GeneralSecurityException unusable) {
      throw unusable(folder, unusable);
    }
  }

  private static IOException unusable(@Nullable Path folder, GeneralSecurityException cause) {
    return new IOException(
        "The certificates in %s cannot be used: %s.".formatted(folder, cause.getMessage()), cause);
  }

  /** Whether the other side must show a certificate. */
  public boolean verifiesPeers() {
    return verifiesPeers;
  }

  /** The server's certificate must be for the host, if there is one. */
  public SSLEngine connect(@Nullable String host) {
    SSLEngine engine = host == null ? context.createSSLEngine() : context.createSSLEngine(host, -1);
    SSLParameters parameters = engine.getSSLParameters();
    parameters.setProtocols(PROTOCOLS);
    parameters.setEndpointIdentificationAlgorithm(host == null ? null : "HTTPS");
    engine.setUseClientMode(true);
    engine.setSSLParameters(parameters);
    return engine;
  }

  public SSLEngine accept() {
    SSLEngine engine = context.createSSLEngine();
    engine.setUseClientMode(false);
    engine.setEnabledProtocols(PROTOCOLS);
    engine.setNeedClientAuth(verifiesPeers);
    return engine;
  }

  private static KeyManager[] identity(Path folder, String side)
      throws IOException, GeneralSecurityException {
    List<Certificate> chain = Pem.certificates(folder.resolve(side + "-cert.pem"));
    PrivateKey key = Pem.key(folder.resolve(side + "-key.pem"));
    if (!matches(key, chain.get(0).getPublicKey())) {
      throw new KeyException("%1$s-key.pem is not the key of %1$s-cert.pem".formatted(side));
    }
    KeyStore store = KeyStore.getInstance("JKS");
    store.load(null, null);
    store.setKeyEntry(side, key, new char[0], chain.toArray(new Certificate[0]));
    KeyManagerFactory keys = KeyManagerFactory.getInstance("SunX509");
    keys.init(store, new char[0]);
    return keys.getKeyManagers();
  }

  private static boolean matches(PrivateKey key, PublicKey expected)
      throws GeneralSecurityException {
    Signature signature =
        Signature.getInstance(
            switch (key.getAlgorithm()) {
              case "RSA" -> "SHA256withRSA";
              case "EC" -> "SHA256withECDSA";
              case "DSA" -> "SHA256withDSA";
              default -> key.getAlgorithm();
            });
    signature.initSign(key);
    signature.update((byte) 0); // The JDK's EdDSA verifies no empty message.
    byte[] signed = signature.sign();
    try {
      signature.initVerify(expected);
      signature.update((byte) 0);
      return signature.verify(signed);
    } catch (InvalidKeyException | SignatureException otherKind) {
      return false;
    }
  }

  private static TrustManager[] trust(Path folder) throws IOException, GeneralSecurityException {
    Set<TrustAnchor> anchors = new HashSet<>();
    for (Certificate authority : Pem.certificates(folder.resolve("ca-cert.pem"))) {
      anchors.add(new TrustAnchor((X509Certificate) authority, null));
    }
    PKIXBuilderParameters rules = new PKIXBuilderParameters(anchors, null);
    Path revoked = folder.resolve("ca-crl.pem");
    rules.setRevocationEnabled(Files.exists(revoked, LinkOption.NOFOLLOW_LINKS));
    if (rules.isRevocationEnabled()) {
      rules.addCertStore(
          CertStore.getInstance(
              "Collection", new CollectionCertStoreParameters(Pem.revocations(revoked))));
    }
    TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
    trust.init(new CertPathTrustManagerParameters(rules));
    return trust.getTrustManagers();
  }
}
