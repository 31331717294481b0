package weft.raid.md.format;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/** The checksum of weft's own structures. */
public final class Checksums {
  private Checksums() {}

  public static int of(ByteBuffer bytes, int from, int to) {
    CRC32C crc = new CRC32C();
    crc.update(bytes.slice(from, to - from));
    return (int) crc.getValue();
  }
}
