package weft.nbd;

import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Where an export is, as in nbd://host:port/name or nbd+unix:///name?socket=PATH; nbds needs TLS.
 *
 * @param text as it was typed
 * @param address an unresolved {@link InetSocketAddress} or a {@link UnixDomainSocketAddress}
 * @param certificates the folder with ca-cert.pem and our own certificate, or null to trust what
 *     Java does
 * @param tlsHost the name that the server's certificate must bear, or null for any
 * @param verifyPeer whether the server's certificate is checked at all
 */
public record NbdUri(
    String text,
    SocketAddress address,
    String export,
    boolean tls,
    @Nullable Path certificates,
    @Nullable String tlsHost,
    boolean verifyPeer) {
  private static final int PORT = 10809;
  private static final Pattern SCHEME = Pattern.compile("(?i)nbd[a-z+]*://.*", Pattern.DOTALL);
  private static final Pattern PARTS =
      Pattern.compile(
          "(?i)nbd(s?)(\\+unix)?://(?:[^/?@]*@)?(\\[[^]/?]+]|[^:/?\\[]*)(?::(\\d{1,5}))?(?:/([^?]*))?(?:\\?(.*))?");

  /** Whether the word is meant as one, and not as a path. */
  public static boolean looksLike(String word) {
    return SCHEME.matcher(word).matches();
  }

  /** Throws {@link IllegalArgumentException}, with a message for the user. It looks up no name. */
  public static NbdUri parse(String text) {
    Matcher parts = PARTS.matcher(text);
    if (!parts.matches()) {
      throw wrong(
          text,
          "write nbd://HOST:PORT/EXPORT, nbds://HOST:PORT/EXPORT or nbd+unix:///EXPORT?socket=PATH");
    }
    boolean tls = !parts.group(1).isEmpty();
    boolean unix = parts.group(2) != null;
    String host = parts.group(3).replaceAll("[\\[\\]]", "").toLowerCase(Locale.ROOT);
    int port = parts.group(4) == null ? PORT : Integer.parseInt(parts.group(4));
    Map<String, String> query = query(text, parts.group(6));
    String socket = unix ? query.remove("socket") : null;
    String certificates = tls ? query.remove("tls-certificates") : null;
    String tlsHost = tls ? query.remove("tls-hostname") : null;
    String verifyPeer = tls ? query.remove("tls-verify-peer") : null;
    if (tls) {
      checkTlsType(text, query.remove("tls-type"));
    }
    if (!query.isEmpty()) {
      throw wrong(
          text,
          "'"
              + query.keySet().iterator().next()
              + "' is no parameter of it. nbd+unix takes socket, and nbds takes tls-certificates, tls-hostname, tls-type and tls-verify-peer");
    }
    if (unix ? socket == null || !host.isEmpty() : host.isEmpty() || port < 1 || port > 65535) {
      throw wrong(
          text,
          unix
              ? "write nbd+unix:///EXPORT?socket=PATH"
              : "it needs a host, and a port from 1 to 65535");
    }
    return new NbdUri(
        text,
        socket == null
            ? InetSocketAddress.createUnresolved(host, port)
            : UnixDomainSocketAddress.of(Path.of(socket).toAbsolutePath().normalize()),
        parts.group(5) == null ? "" : decode(text, parts.group(5)),
        tls,
        certificates == null ? null : Path.of(certificates).toAbsolutePath(),
        tlsHost != null || unix ? tlsHost : host,
        verifyPeer == null || verifies(text, verifyPeer));
  }

  /** A text that is equal for two spellings of one address and export. */
  public String identity() {
    String where =
        address instanceof InetSocketAddress inet
            ? inet.getHostString().replaceFirst("^localhost$", "127.0.0.1") + ":" + inet.getPort()
            : address.toString();
    return "nbd:" + where + "/" + export;
  }

  /** The same export, in words that mean it from any folder. */
  public NbdUri absolute() {
    String folder =
        URLEncoder.encode(Path.of("").toAbsolutePath() + "/", StandardCharsets.UTF_8)
            .replace("%2F", "/")
            .replace("+", "%20");
    return parse(
        text.replaceAll(
            "(?i)(?<=[?&](?:socket|tls-certificates)=)(?!/|%2F)",
            Matcher.quoteReplacement(folder)));
  }

  @Override
  public String toString() {
    return text;
  }

  private static void checkTlsType(String text, @Nullable String type) {
    if (type == null || type.equals("x509")) {
      return;
    }
    String cause =
        switch (type) {
          case "psk" -> "Java has no TLS with pre-shared keys";
          case "anon" -> "Java disables anonymous TLS";
          default -> throw wrong(text, "tls-type is x509, anon or psk, not '" + type + "'");
        };
    throw new IllegalArgumentException(
        "'%s' cannot be used: %s. Give the server a certificate, and write tls-type=x509."
            .formatted(text, cause));
  }

  private static boolean verifies(String text, String value) {
    return switch (value.toLowerCase(Locale.ROOT)) {
      case "1", "true", "t", "yes", "y", "on" -> true;
      case "0", "false", "f", "no", "n", "off" -> false;
      default -> throw wrong(text, "tls-verify-peer is 0 or 1, not '" + value + "'");
    };
  }

  private static Map<String, String> query(String text, @Nullable String query) {
    Map<String, String> values = new LinkedHashMap<>();
    for (String pair : query == null || query.isEmpty() ? new String[0] : query.split("&", -1)) {
      String[] sides = pair.split("=", 2);
      if (sides.length < 2
          || sides[1].isEmpty()
          || values.put(sides[0], decode(text, sides[1])) != null) {
        throw wrong(text, "'" + sides[0] + "' needs one value");
      }
    }
    return values;
  }

  private static String decode(String text, String part) {
    if (part.contains("%00") || Pattern.compile("%(?!\\p{XDigit}{2})").matcher(part).find()) {
      throw wrong(text, "a % needs two hexadecimal digits, other than 00");
    }
    return URLDecoder.decode(part.replace("+", "%2B"), StandardCharsets.UTF_8);
  }

  private static IllegalArgumentException wrong(String text, String advice) {
    return new IllegalArgumentException("'%s' is not an NBD URI: %s.".formatted(text, advice));
  }
}
