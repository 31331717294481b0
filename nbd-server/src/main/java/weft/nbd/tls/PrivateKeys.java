package weft.nbd.tls;

import java.io.ByteArrayOutputStream;
import java.math.BigInteger;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.spec.DSAPrivateKeySpec;
import java.security.spec.InvalidKeySpecException;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Reads private keys. The JDK knows only PKCS #8, so OpenSSL's and GnuTLS's older forms are wrapped
 * in that.
 */
final class PrivateKeys {
  private static final Pattern BLOCK =
      Pattern.compile(
          "-----BEGIN ((?:RSA |EC |DSA )?)PRIVATE KEY-----([A-Za-z0-9+/=\\s]*)-----END \\1PRIVATE KEY-----");
  private static final List<String> ALGORITHMS = List.of("RSA", "EC", "EdDSA", "RSASSA-PSS", "DSA");

  // DER's tags, and the identifiers of the algorithms with their tags and lengths.
  private static final int OCTET_STRING = 0x04;
  private static final int SEQUENCE = 0x30;
  private static final int CURVE = 0xa0;
  private static final byte[] VERSION = HexFormat.of().parseHex("020100");
  private static final byte[] RSA = HexFormat.of().parseHex("06092a864886f70d0101010500");
  private static final byte[] EC = HexFormat.of().parseHex("06072a8648ce3d0201");

  @SuppressWarnings("ArrayRecordComponent") // It is never compared.
  private record Field(int tag, byte[] contents) {}

  private PrivateKeys() {}

  /** Those of a PEM file. One with a password is not among them. */
  static List<PrivateKey> parse(byte[] pem) throws GeneralSecurityException {
    List<PrivateKey> keys = new ArrayList<>();
    Matcher block = BLOCK.matcher(new String(pem, StandardCharsets.ISO_8859_1));
    try {
      while (block.find()) {
        byte[] der = Base64.getMimeDecoder().decode(block.group(2));
        keys.add(
            switch (block.group(1).strip()) {
              case "RSA" -> wrap(RSA, der);
              case "EC" -> wrap(join(EC, curve(der)), der);
              case "DSA" -> dsa(fields(der));
              default -> pkcs8(der);
            });
      }
    } catch (IllegalArgumentException
        | IndexOutOfBoundsException
        | BufferUnderflowException damaged) {
      throw new InvalidKeySpecException(damaged);
    }
    return keys;
  }

  private static PrivateKey wrap(byte[] algorithm, byte[] key) throws GeneralSecurityException {
    return pkcs8(
        encode(SEQUENCE, join(VERSION, encode(SEQUENCE, algorithm), encode(OCTET_STRING, key))));
  }

  private static PrivateKey pkcs8(byte[] der) throws GeneralSecurityException {
    for (String algorithm : ALGORITHMS) {
      try {
        return KeyFactory.getInstance(algorithm).generatePrivate(new PKCS8EncodedKeySpec(der));
      } catch (InvalidKeySpecException otherKind) {
        // The next may know it.
      }
    }
    throw new InvalidKeySpecException("it is of no known kind");
  }

  private static byte[] curve(byte[] key) throws InvalidKeySpecException {
    return fields(key).stream()
        .filter(field -> field.tag == CURVE)
        .findFirst()
        .orElseThrow(() -> new InvalidKeySpecException("it names no curve"))
        .contents;
  }

  /** The fields are a version, p, q, g, y and x. */
  private static PrivateKey dsa(List<Field> fields) throws GeneralSecurityException {
    List<BigInteger> numbers =
        fields.stream().map(field -> new BigInteger(field.contents)).toList();
    return KeyFactory.getInstance("DSA")
        .generatePrivate(
            new DSAPrivateKeySpec(numbers.get(5), numbers.get(1), numbers.get(2), numbers.get(3)));
  }

  private static List<Field> fields(byte[] sequence) {
    List<Field> fields = new ArrayList<>();
    for (ByteBuffer rest = ByteBuffer.wrap(decode(ByteBuffer.wrap(sequence)).contents);
        rest.hasRemaining(); ) {
      fields.add(decode(rest));
    }
    return fields;
  }

  private static Field decode(ByteBuffer in) {
    int tag = Byte.toUnsignedInt(in.get());
    int first = Byte.toUnsignedInt(in.get());
    int length =
        switch (first) {
          case 0x81 -> Byte.toUnsignedInt(in.get());
          case 0x82 -> Short.toUnsignedInt(in.getShort());
          default -> first;
        };
    byte[] contents = new byte[length];
    in.get(contents);
    return new Field(tag, contents);
  }

  private static byte[] encode(int tag, byte[] contents) {
    int length = contents.length;
    byte[] size =
        length < 0x80
            ? new byte[] {(byte) length}
            : length < 0x100
                ? new byte[] {(byte) 0x81, (byte) length}
                : new byte[] {(byte) 0x82, (byte) (length >> 8), (byte) length};
    return join(new byte[] {(byte) tag}, size, contents);
  }

  private static byte[] join(byte[]... parts) {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    Stream.of(parts).forEach(all::writeBytes);
    return all.toByteArray();
  }
}
