package weft.raid.model;

import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;

/**
 * Names a member by its device, or whichever holds a slot.
 *
 * @param slot counts only if there is no device
 */
public record MemberRef(int slot, @Nullable BlockDevice device) {
  public static MemberRef inSlot(int slot) {
    return new MemberRef(slot, null);
  }

  public static MemberRef of(BlockDevice device) {
    return new MemberRef(-1, device);
  }
}
