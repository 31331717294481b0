package weft.tools.members;

import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import weft.disk.DeviceException;
import weft.disk.timeout.TimeLimitedDevice;
import weft.tools.console.Context;
import weft.tools.host.MdArray;

/**
 * Opens a member that udev may have given to md, as it does whenever a disk appears or is closed.
 */
final class MdTakeBack {
  /**
   * Ten seconds of pauses, for udev's probes to end. It counts tries and not time: on a slow
   * machine one mdadm --stop can take that long, and udev may then assemble the array again.
   */
  private static final int TRIES = 50;

  private MdTakeBack() {}

  static TimeLimitedDevice open(Context context, Disks disks, Location disk) throws IOException {
    for (int tries = 1; ; tries++) {
      try {
        return disks.open(disk);
      } catch (IOException failure) {
        if (DeviceException.kindOf(failure) != DeviceException.Kind.BUSY
            || !(disk instanceof Location.Local local)
            || tries == TRIES) {
          throw failure;
        }
        Optional<MdArray> md = MdArray.withMember(local.path());
        if (md.isPresent() && md.get().use().isEmpty()) {
          stop(context, md.get());
        }
        if (!context.pause(Duration.ofMillis(200))) {
          throw failure;
        }
      }
    }
  }

  private static void stop(Context context, MdArray md) {
    try {
      md.stop();
      context.say(
          "Stopped %s, which held the members and was not in use.".formatted(md.device().node()));
    } catch (IOException inUse) {
      // It is tried again, and in the end the refusal names md.
    }
  }
}
