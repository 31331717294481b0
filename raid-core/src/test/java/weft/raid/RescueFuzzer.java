package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.RaidException;

/**
 * Rescues an array whose superblocks have been forged alike, or one of them lost and its copy
 * forged.
 */
public final class RescueFuzzer {
  private static final int USED = 64 << 10;

  private RescueFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    if (input.length == 0) {
      return;
    }
    int level = new int[] {-1, 0, 1, 4, 5, 6, 10, 6}[input[0] & 7];
    MdImages md = new MdImages(1, 4, USED);
    md.label(
        new weft.raid.rescue.map.Shape(level, level == 10 ? 0x102 : 2, 4, 4096, USED),
        (slot, own) ->
            own.reshape(
                    new Superblock.Reshape(level, level == 10 ? 0x10201 : 1, 4096, 0, 48, false),
                    -8192)
                .feature(Feature.RESHAPE, (input[0] & 8) != 0));
    List<BlockDevice> members = new ArrayList<>();
    for (SimulatedDisk disk : md.disks) {
      byte[] block = disk.peek(4096, 4096);
      Forgery.mdChecksum(Forgery.damage(block, input, 1));
      disk.poke(4096, block);
      if ((input[0] & 16) != 0 && members.isEmpty()) {
        ByteBuffer copy = ByteBuffer.allocate(4096).order(ByteOrder.LITTLE_ENDIAN);
        Forgery.crc(
            copy.put("weftcopy".getBytes(StandardCharsets.US_ASCII)).put(16, block, 0, 4080),
            8,
            12,
            4096);
        disk.poke(SuperblockCopy.OFFSET_BYTES, copy.array());
        disk.poke(4096, new byte[4096]);
      }
      members.add(Rescue.member(md.loop, disk, true));
    }
    try {
      Rescue.wiped(md.loop, md.disks.get(0));
      BlockDevice volume = md.open(members.subList(0, (input[0] & 32) == 0 ? 4 : 3), true).volume();
      for (long at : new long[] {0, volume.sizeBytes() / 2, Math.max(0, volume.sizeBytes() - 1)}) {
        md.loop.await(
            volume.read(at, ByteBuffer.allocate((int) Math.min(9000, volume.sizeBytes() - at))));
      }
    } catch (RaidException | DeviceException refusal) {
      assertThat(refusal).hasMessageNotContaining("outside");
    }
    assertThat(md.disks).allMatch(disk -> disk.writes() == 0);
  }
}
