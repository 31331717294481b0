package weft.raid.setup;

import java.io.IOException;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.md.format.Superblock;

/** Takes the empty slot from a mirror that has stopped cleanly. */
public final class MirrorShrink {
  private MirrorShrink() {}

  /**
   * The member in the last slot moves to the empty one, and is written first. The other keeps its
   * slot, so after a power cut between the two it is one update behind, and still counts.
   *
   * @param members one for each slot that stays, all with the same update
   */
  public static void run(Loop loop, ShapeChange change, Map<BlockDevice, Superblock> members)
      throws IOException {
    List<Map.Entry<BlockDevice, Superblock>> lastFirst =
        members.entrySet().stream()
            .sorted(Comparator.comparingInt(one -> -one.getValue().role()))
            .toList();
    Superblock last = lastFirst.get(0).getValue();
    int[] roles = last.roles().clone();
    if (last.role() == change.target().slots()) {
      roles[last.devNumber()] = 1 - lastFirst.get(1).getValue().role();
    }
    Instant now = last.nextUpdate(loop.now());
    for (Map.Entry<BlockDevice, Superblock> member : lastFirst) {
      Superblock next =
          change
              .applyTo(member.getValue().edit())
              .roles(roles)
              .events(last.events() + 1)
              .updated(now, 0)
              .keepsArea(last.keepsArea())
              .build();
      Devices.writeAll(
          loop,
          List.of(member.getKey()),
          device -> device.write(next.offsetBytes(), next.encode(device.sectorBytes())));
    }
  }
}
