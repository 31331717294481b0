package weft.nbd;

import java.nio.charset.StandardCharsets;
import weft.disk.BlockDevice;
import weft.nbd.protocol.Protocol;
import weft.nbd.server.Volume;

/**
 * What a server offers.
 *
 * @param name the name that it answers to, besides the empty one
 * @param device the storage, which the server never closes
 * @param rotational whether clients are told that seeks are slow
 * @param blockBytes the smallest block that clients are asked to use, a power of two
 */
public record Export(String name, BlockDevice device, boolean rotational, int blockBytes) {
  public Export(String name, BlockDevice device, boolean rotational) {
    this(name, device, rotational, 1);
  }

  public Export {
    if (name.getBytes(StandardCharsets.UTF_8).length > Protocol.MAX_NAME_BYTES
        || name.indexOf('\0') >= 0) {
      throw new IllegalArgumentException("An export's name has at most 4096 bytes, and no NUL.");
    }
  }

  Volume volume() {
    return new Volume(name, device, rotational, blockBytes);
  }
}
