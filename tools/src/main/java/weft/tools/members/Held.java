package weft.tools.members;

import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.disk.timeout.TimeLimitedDevice;
import weft.raid.Raid;

/**
 * An open disk, or a member in one of its partitions.
 *
 * @param obstacle why it could be opened only for inspection, which matters if it is a member
 */
record Held(
    Location path,
    String identity,
    TimeLimitedDevice disk,
    BlockDevice device,
    @Nullable IOException obstacle) {
  Held with(BlockDevice member) {
    return new Held(path, identity, disk, member, obstacle);
  }

  /** The members in its partitions if it is a whole disk, and else itself. */
  List<BlockDevice> members(Loop loop) throws IOException {
    return device.equals(disk) ? Raid.members(loop, disk) : List.of(device);
  }

  /** Absolute, so that a process in another folder can open it. */
  Location location() {
    return suffix().isEmpty() ? path.absolute() : new Location.Part(path.absolute(), suffix());
  }

  /** "#1" for the first partition, and nothing for the whole disk. */
  String suffix() {
    return device.name().substring(disk.name().length());
  }
}
