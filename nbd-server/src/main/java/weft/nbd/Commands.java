package weft.nbd;

import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;

/** What each request means for a device, and what each failure means for a client. */
final class Commands {
  private Commands() {}

  /** The error that a request gets without reaching the device, or OK. */
  static int check(Request request, BlockDevice device) {
    int type = request.type();
    long offset = request.offsetBytes();
    long length = request.lengthBytes();
    boolean zeroes = type == Protocol.CMD_WRITE_ZEROES;
    if (request.has(~(Protocol.FLAG_FUA | (zeroes ? Protocol.FLAG_NO_HOLE : 0)))) {
      return Protocol.EINVAL;
    }
    if (type == Protocol.CMD_FLUSH) {
      return offset == 0 && length == 0 ? Protocol.OK : Protocol.EINVAL;
    }
    if (!changes(request) && type != Protocol.CMD_READ) {
      return Protocol.EINVAL;
    }
    if (changes(request) && device.readOnly()) {
      return Protocol.EPERM;
    }
    if (offset < 0 || offset > device.sizeBytes() - length) {
      return zeroes || type == Protocol.CMD_WRITE ? Protocol.ENOSPC : Protocol.EINVAL;
    }
    boolean tooLong = !zeroes && type != Protocol.CMD_TRIM && length > Protocol.MAX_PAYLOAD_BYTES;
    int sector = device.sectorBytes();
    boolean misaligned = sector > 1 && (offset % sector != 0 || length % sector != 0);
    return length == 0 || tooLong || misaligned ? Protocol.EINVAL : Protocol.OK;
  }

  /** Starts a request that passed {@link #check}. */
  static CompletableFuture<Void> start(Request request, Payload payload, BlockDevice device) {
    long offset = request.offsetBytes();
    CompletableFuture<Void> done =
        switch (request.type()) {
          case Protocol.CMD_READ -> device.read(offset, payload.views());
          case Protocol.CMD_WRITE -> device.write(offset, payload.views());
          case Protocol.CMD_FLUSH -> device.flush();
          case Protocol.CMD_TRIM -> device.trim(offset, request.lengthBytes());
          case Protocol.CMD_WRITE_ZEROES ->
              device.zero(offset, request.lengthBytes(), !request.has(Protocol.FLAG_NO_HOLE));
          default -> throw new IllegalArgumentException("unchecked " + request);
        };
    return request.has(Protocol.FLAG_FUA) && changes(request)
        ? done.thenCompose(none -> device.flush())
        : done;
  }

  static int errorFor(Throwable failure) {
    return switch (DeviceException.kindOf(failure)) {
      case NO_SPACE -> Protocol.ENOSPC;
      case READ_ONLY -> Protocol.EPERM;
      case INVALID -> Protocol.EINVAL;
      case CLOSED -> Protocol.ESHUTDOWN;
      default -> Protocol.EIO;
    };
  }

  private static boolean changes(Request request) {
    int type = request.type();
    return type == Protocol.CMD_WRITE
        || type == Protocol.CMD_TRIM
        || type == Protocol.CMD_WRITE_ZEROES;
  }
}
