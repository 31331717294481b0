package weft.disk;

import java.io.IOException;

/** A device could not do what was asked. The message names the device and the cause. */
public final class DeviceException extends IOException {
  private static final long serialVersionUID = 1;

  /** What went wrong, as far as a caller acts on it. */
  public enum Kind {
    /** The medium or the way to it failed. */
    IO,
    /** The file system or quota behind the device is full. The same request may succeed later. */
    NO_SPACE,
    /** The device has been unplugged or deleted. */
    GONE,
    /** The device is there, and has lost the end of its data. */
    CUT_SHORT,
    /** The device may not be written. */
    READ_ONLY,
    /** The request is misaligned or out of range. */
    INVALID,
    /** Another process or the kernel holds the device. */
    BUSY,
    /** There is no such device. */
    NOT_FOUND,
    /** The connection to a remote device is lost. Another may succeed. */
    DISCONNECTED,
    /** The device is closed or closing. */
    CLOSED;

    /** Whether no later request can succeed. */
    public boolean isFinal() {
      return this == GONE || this == CUT_SHORT;
    }
  }

  private final Kind kind;

  public DeviceException(Kind kind, String message) {
    super(message);
    this.kind = kind;
  }

  public Kind kind() {
    return kind;
  }

  /** The kind of a future's failure; anything but a device's own counts as {@link Kind#IO}. */
  public static Kind kindOf(Throwable failure) {
    return Futures.cause(failure) instanceof DeviceException known ? known.kind : Kind.IO;
  }
}
