package weft.nbd.protocol;

import io.netty.buffer.ByteBuf;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A request's header: magic (4 bytes), flags (2), type (2), cookie (8), offset (8), length (4). An
 * offset of 2^63 or more is negative here.
 */
public record Request(int flags, int type, long cookie, long offsetBytes, long lengthBytes) {
  /** The header in these bytes, or null if its magic is wrong. */
  public static @Nullable Request parse(ByteBuffer header) {
    if (header.getInt(0) != Protocol.REQUEST_MAGIC) {
      return null;
    }
    return new Request(
        header.getChar(4),
        header.getChar(6),
        header.getLong(8),
        header.getLong(16),
        Integer.toUnsignedLong(header.getInt(24)));
  }

  public ByteBuf encode(ByteBuf target) {
    target.writeInt(Protocol.REQUEST_MAGIC).writeShort(flags).writeShort(type);
    return target.writeLong(cookie).writeLong(offsetBytes).writeInt((int) lengthBytes);
  }

  public boolean has(int flag) {
    return (flags & flag) != 0;
  }

  public long endBytes() {
    return offsetBytes + lengthBytes;
  }

  public boolean changes() {
    return type == Protocol.CMD_WRITE
        || type == Protocol.CMD_TRIM
        || type == Protocol.CMD_WRITE_ZEROES;
  }

  /** Whether its reply carries data. */
  public boolean asks() {
    return type == Protocol.CMD_READ || type == Protocol.CMD_BLOCK_STATUS;
  }

  /** The bytes that follow the header. */
  public long dataBytes() {
    return type == Protocol.CMD_WRITE ? lengthBytes : 0;
  }
}
