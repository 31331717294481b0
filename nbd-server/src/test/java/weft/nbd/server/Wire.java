package weft.nbd.server;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/** What a client sends and expects. Its numbers are its own, so that they check the server's. */
public final class Wire {
  public static final int MIB = 1 << 20;

  static final int READ = 0;
  public static final int WRITE = 1;
  static final int DISC = 2;
  static final int FLUSH = 3;
  static final int TRIM = 4;
  static final int ZERO = 6;

  public static final int ACK = 1;

  private Wire() {}

  static byte[] hex(String digits) {
    return HexFormat.of().parseHex(digits.replaceAll("\\s", ""));
  }

  public static byte[] join(byte[]... parts) {
    ByteBuffer all = ByteBuffer.allocate(Arrays.stream(parts).mapToInt(part -> part.length).sum());
    Arrays.stream(parts).forEach(all::put);
    return all.array();
  }

  public static byte[] random(long seed, int length) {
    byte[] bytes = new byte[length];
    new SplittableRandom(seed).nextBytes(bytes);
    return bytes;
  }

  static byte[] option(int type, byte[] data) {
    return ByteBuffer.allocate(16 + data.length)
        .put("IHAVEOPT".getBytes(StandardCharsets.US_ASCII))
        .putInt(type)
        .putInt(data.length)
        .put(data)
        .array();
  }

  /** The client's flags, and GO for the empty name. */
  public static byte[] hello() {
    return join(hex("00000003"), option(7, hex("00000000 0000")));
  }

  /** As {@link #hello}, with structured replies and base:allocation. */
  static byte[] structuredHello() {
    byte[] query =
        join(
            hex("00000000 00000001 0000000f"),
            "base:allocation".getBytes(StandardCharsets.US_ASCII));
    return join(
        hex("00000003"),
        option(8, new byte[0]),
        option(10, query),
        option(7, hex("00000000 0000")));
  }

  public static byte[] request(int flags, int type, long cookie, long offset, long length) {
    return ByteBuffer.allocate(28)
        .putInt(0x25609513)
        .putShort((short) flags)
        .putShort((short) type)
        .putLong(cookie)
        .putLong(offset)
        .putInt((int) length)
        .array();
  }

  public static byte[] read(long cookie, long offset, int length) {
    return request(0, READ, cookie, offset, length);
  }

  public static byte[] write(long cookie, long offset, byte[] data) {
    return join(request(0, WRITE, cookie, offset, data.length), data);
  }

  /** Writes of the same size, one after another, with cookies from 0. */
  public static byte[] writes(int count, int length) {
    return join(
        IntStream.range(0, count)
            .mapToObj(i -> write(i, (long) i * length, random(i, length)))
            .toArray(byte[][]::new));
  }

  public static byte[] disconnect() {
    return request(0, DISC, 0, 0, 0);
  }

  public static byte[] reply(long cookie, int error) {
    return ByteBuffer.allocate(16).putInt(0x67446698).putInt(error).putLong(cookie).array();
  }
}
