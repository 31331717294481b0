package weft.raid.setup;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.OtherUse;
import weft.raid.assembly.Retries;
import weft.raid.md.format.BadBlockLog;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.layout.RowSet;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;

/** Puts a member's superblock back from its copy. */
public final class SuperblockRestorer {
  private SuperblockRestorer() {}

  /**
   * md's bitmap lay just behind it, and Linux starts no array whose bitmap is damaged. So the
   * member gets another's header, marked stale, or else loses its bitmap.
   *
   * @param soundBytes of the device, beyond which its data has been overwritten
   */
  public static void run(
      Loop loop, BlockDevice device, Superblock copy, long soundBytes, List<BlockDevice> others)
      throws IOException {
    Superblock own;
    try {
      own = copy.endingAt(Math.min(device.sizeBytes(), copy.endBytes()));
    } catch (FormatException cutOff) {
      throw new RaidException(
          "%s is shorter than the member that it was, so it can only be read. Serve it with --read-only --force."
              .formatted(device.name()));
    }
    BitmapHeader bitmap = own.has(Feature.BITMAP) ? soundBitmap(loop, others, own) : null;
    if (bitmap != null) {
      Devices.writeAll(
          loop,
          List.of(device),
          one -> one.write(own.bitmapOffsetBytes(), bitmap.stale(one.sectorBytes())));
    }
    ByteBuffer block =
        withBadEnd(loop, device, own, soundBytes)
            .feature(Feature.BITMAP, bitmap != null)
            .build()
            .encode(device.sectorBytes());
    Devices.writeAll(loop, List.of(device), one -> one.write(own.offsetBytes(), block));
    if (Candidate.read(loop, device).map(Candidate::otherUse).orElse(OtherUse.NONE)
        == OtherUse.NEW_START) {
      Devices.writeAll(loop, List.of(device), one -> one.zero(0, BLOCK_BYTES, false));
    }
  }

  /**
   * Lists the overwritten end as bad. A list that was itself overwritten starts anew, since Linux
   * refuses one of zeros.
   */
  private static SuperblockEditor withBadEnd(
      Loop loop, BlockDevice device, Superblock own, long soundBytes) throws IOException {
    if (own.level() == 0 || own.badBlockLogBytes() == 0) {
      return own.edit();
    }
    RowSet rows = new RowSet();
    if (own.has(Feature.BAD_BLOCKS)) {
      ByteBuffer old = Buffers.aligned(own.badBlockLogBytes());
      Retries.read(loop, device, own.badBlockLogOffsetBytes(), old);
      try {
        rows = BadBlockLog.decode(old, own);
      } catch (FormatException damaged) {
        throw new RaidException(
            "%s cannot be restored: %s. Rebuild it with weft add --force."
                .formatted(device.name(), damaged.fault()));
      }
    }
    long sound = soundBytes - own.dataOffsetBytes();
    if (sound < own.usedBytes()) {
      rows.add(sound / BLOCK_BYTES, (own.usedBytes() + BLOCK_BYTES - 1) / BLOCK_BYTES);
    } else if (!rows.isEmpty() || !own.has(Feature.BAD_BLOCKS)) {
      return own.edit();
    }
    BadBlockLog.Encoded list = BadBlockLog.encode(rows, own);
    Devices.writeAll(
        loop, List.of(device), one -> one.write(own.badBlockLogOffsetBytes(), list.bytes()));
    return own.edit()
        .badBlockLog(own.badBlockLogOffsetBytes(), !rows.isEmpty())
        .fence(list.fenceRow());
  }

  private static @Nullable BitmapHeader soundBitmap(
      Loop loop, List<BlockDevice> devices, Superblock own) throws IOException {
    for (BlockDevice device : devices) {
      BitmapHeader bitmap =
          SpareFormatter.ownMember(loop, device, own, new OpenOptions().setUpTimeout())
              .map(Candidate::bitmap)
              .orElse(null);
      if (bitmap != null && bitmap.writeObstacle() == null) {
        return bitmap;
      }
    }
    return null;
  }
}
