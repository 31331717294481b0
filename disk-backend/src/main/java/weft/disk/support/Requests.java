package weft.disk.support;

import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;

/** The checks that every kind of device makes before it starts a request. */
public final class Requests {
  private Requests() {}

  /** Why the device must refuse this request, or null if it may go ahead. */
  public static @Nullable DeviceException refusal(
      BlockDevice device, boolean writes, long offsetBytes, long lengthBytes) {
    if (writes && device.readOnly()) {
      return new DeviceException(Kind.READ_ONLY, device.name() + " is open for reading only");
    }
    String problem;
    if (offsetBytes < 0 || lengthBytes < 0 || lengthBytes > device.sizeBytes() - offsetBytes) {
      problem = "lie outside its " + device.sizeBytes() + " bytes";
    } else if (offsetBytes % device.sectorBytes() != 0 || lengthBytes % device.sectorBytes() != 0) {
      problem = "are not aligned to its sectors of " + device.sectorBytes() + " bytes";
    } else {
      return null;
    }
    return new DeviceException(
        Kind.INVALID,
        device.name() + ": " + lengthBytes + " bytes at " + offsetBytes + " " + problem);
  }
}
