package weft.nbd.server;

import io.netty.buffer.ByteBuf;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/** What each request means for a device, and what each failure means for a client. */
final class Commands {
  private Commands() {}

  /** The error that a request gets without reaching the device, or OK. */
  static int check(Request request, BlockDevice device, Terms terms) {
    int type = request.type();
    long offset = request.offsetBytes();
    long length = request.lengthBytes();
    boolean zeroes = type == Protocol.CMD_WRITE_ZEROES;
    if (request.has(~flagsOf(type, terms))) {
      return Protocol.EINVAL;
    }
    if (type == Protocol.CMD_FLUSH) {
      return offset == 0 && length == 0 ? Protocol.OK : Protocol.EINVAL;
    }
    boolean status = type == Protocol.CMD_BLOCK_STATUS && terms.allocation();
    boolean hint = type == Protocol.CMD_CACHE && device.takesHints();
    if (!request.changes() && type != Protocol.CMD_READ && !status && !hint) {
      return Protocol.EINVAL;
    }
    if (request.changes() && device.readOnly()) {
      return Protocol.EPERM;
    }
    if (offset < 0 || offset > device.sizeBytes() - length) {
      return zeroes || type == Protocol.CMD_WRITE ? Protocol.ENOSPC : Protocol.EINVAL;
    }
    boolean tooLong =
        (type == Protocol.CMD_READ || type == Protocol.CMD_WRITE)
            && length > Protocol.MAX_PAYLOAD_BYTES;
    int sector = device.sectorBytes();
    boolean misaligned = sector > 1 && (offset % sector != 0 || length % sector != 0);
    if (length == 0 || tooLong || misaligned) {
      return Protocol.EINVAL;
    }
    boolean slow =
        request.has(Protocol.FLAG_FAST_ZERO)
            && (request.has(Protocol.FLAG_NO_HOLE) || !device.zeroesFast());
    return slow ? Protocol.ENOTSUP : Protocol.OK;
  }

  private static int flagsOf(int type, Terms terms) {
    return Protocol.FLAG_FUA
        | switch (type) {
          case Protocol.CMD_READ -> terms.structured() ? Protocol.FLAG_DF : 0;
          case Protocol.CMD_WRITE_ZEROES -> Protocol.FLAG_NO_HOLE | Protocol.FLAG_FAST_ZERO;
          case Protocol.CMD_BLOCK_STATUS -> Protocol.FLAG_REQ_ONE;
          default -> 0;
        };
  }

  /** The room that a request's reply needs for its data. */
  static int replyBytes(Request request) {
    return switch (request.type()) {
      case Protocol.CMD_READ -> (int) request.lengthBytes();
      case Protocol.CMD_BLOCK_STATUS -> PagePool.PAGE_BYTES;
      default -> 0;
    };
  }

  /** Starts a request that passed {@link #check}. */
  static CompletableFuture<Void> start(Request request, Payload payload, BlockDevice device) {
    long offset = request.offsetBytes();
    return switch (request.type()) {
      case Protocol.CMD_READ -> device.read(offset, payload.views());
      case Protocol.CMD_WRITE -> device.write(offset, payload.views());
      case Protocol.CMD_FLUSH -> device.flush();
      case Protocol.CMD_CACHE -> device.hint(offset, request.lengthBytes());
      case Protocol.CMD_TRIM -> device.trim(offset, request.lengthBytes());
      case Protocol.CMD_WRITE_ZEROES ->
          device.zero(offset, request.lengthBytes(), !request.has(Protocol.FLAG_NO_HOLE));
      case Protocol.CMD_BLOCK_STATUS ->
          device
              .extents(offset, request.lengthBytes())
              .thenAccept(found -> describe(request, found, payload));
      default -> throw new IllegalArgumentException("unchecked " + request);
    };
  }

  /** Adds what the request's FUA flag asks for. */
  static CompletableFuture<Void> finish(
      Request request, CompletableFuture<Void> done, BlockDevice device) {
    return request.has(Protocol.FLAG_FUA) && request.changes()
        ? done.thenCompose(none -> device.flush())
        : done;
  }

  private static void describe(Request request, List<Extent> extents, Payload payload) {
    ByteBuf page = payload.owners()[0];
    page.writerIndex(page.readerIndex());
    int most = request.has(Protocol.FLAG_REQ_ONE) ? 1 : PagePool.PAGE_BYTES / Long.BYTES;
    for (Extent extent : extents.subList(0, Math.min(most, extents.size()))) {
      page.writeInt((int) extent.lengthBytes());
      page.writeInt(extent.hole() ? Protocol.STATE_HOLE_AND_ZERO : 0);
    }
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
}
