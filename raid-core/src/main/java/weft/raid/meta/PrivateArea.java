package weft.raid.meta;

import weft.raid.md.format.Checksums;
import weft.raid.md.format.Uuids;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.disk.Buffers;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;

/**
 * weft's own part of the gap between a member's superblock and its data, and the label that starts
 * it. The label is one little-endian block:
 *
 * <pre>
 *  0 magic "weftarea"     8 u32 version      12 u32 CRC32C of bytes 16 to 4095
 * 16 array UUID          32 u32 start's CRC   48 u64 end of the area, in bytes of the member
 * 56 u16 points, each u16 stride, f32 read, f32 write
 *    then four rules (the paper's read and write, the used read and write), each
 *    u16 S_max, u16 regions, each u16 first, u16 last
 *    then u8 whether the member seeks, and its access times and transfer rates, each
 *    u16 samples, each u64 bytes, f32 value
 * </pre>
 *
 * @param startChecksum of the member's first block when the label was written, or 0 if unknown
 */
public record PrivateArea(long endBytes, int startChecksum, Calibration calibration) {
  public static final int OFFSET_BYTES = (1 << 20) + 8192;
  public static final long MIN_END_BYTES = 2L << 20;
  private static final long MAX_END_BYTES = 256L << 20;

  /** The stride benchmark may write from here, for {@link #scratchBytes}. */
  public static final int SCRATCH_OFFSET_BYTES = SuperblockCopy.OFFSET_BYTES + BLOCK_BYTES;

  /** What can be wrong with an area, in the words that the user sees. */
  public static final String ABSENT = "absent";

  public static final String NEWER = "written by a newer weft";
  public static final String DAMAGED = "damaged";
  public static final String FOREIGN = "left by another array or member";
  public static final String OVERLAPPED = "overlapped since Linux changed the array";

  private static final long MAGIC = 0x6165726174666577L;
  private static final int VERSION = 1;
  private static final int CHECKED = 16;

  /** It is never 0. */
  public static int startChecksum(ByteBuffer firstBlock) {
    return Checksums.of(firstBlock, 0, BLOCK_BYTES) | 1;
  }

  /** The data offset of a new member. */
  public static long gapBytes(long memberBytes) {
    return Math.max(MIN_END_BYTES, Math.min(MAX_END_BYTES, memberBytes / 16 & -(1 << 20)));
  }

  /** Where an area on this member would end, or 0 if its gap has no room for one. */
  public static long roomEndBytes(Superblock member) {
    long end =
        Math.min(member.dataOffsetBytes() + Math.min(0, member.shiftBytes()), MAX_END_BYTES)
            & -BLOCK_BYTES;
    return end >= MIN_END_BYTES
            && member.offsetBytes() <= Superblock.OFFSET_BYTES
            && member.dataOffsetBytes() % BLOCK_BYTES == 0
            && member.badBlockLogOffsetBytes() + member.badBlockLogBytes() <= OFFSET_BYTES
        ? end
        : 0;
  }

  /** The first release's scratch space began a block lower. Its end places the log, so it stays. */
  public static long scratchBytes(long endBytes) {
    return Math.min(16 << 20, (endBytes - OFFSET_BYTES) / 4 & -BLOCK_BYTES) - BLOCK_BYTES;
  }

  /** The array that a label names, if the block is a whole one. It needs no superblock. */
  public static Optional<UUID> arrayOf(ByteBuffer block) {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    return hasMagic(in) && in.getInt(12) == Checksums.of(in, CHECKED, BLOCK_BYTES)
        ? Optional.of(Uuids.get(in, 16))
        : Optional.empty();
  }

  /** Whether the block starts as a label does, damaged or not. */
  public static boolean hasMagic(ByteBuffer block) {
    return block.slice().order(ByteOrder.LITTLE_ENDIAN).getLong(0) == MAGIC;
  }

  /**
   * Reads a label, which counts only if it is this array's. If Linux has lowered the data offset,
   * the area has shrunk.
   */
  public static PrivateArea decode(ByteBuffer block, Superblock member) throws FormatException {
    ByteBuffer in = block.slice(0, BLOCK_BYTES).order(ByteOrder.LITTLE_ENDIAN);
    FormatException.check(in.getLong(0) == MAGIC, ABSENT);
    FormatException.check(in.getInt(8) == VERSION, NEWER);
    FormatException.check(in.getInt(12) == Checksums.of(in, CHECKED, BLOCK_BYTES), DAMAGED);
    FormatException.check(Uuids.get(in, 16).equals(member.uuid()), FOREIGN);
    long end = in.getLong(48);
    FormatException.check(
        end >= MIN_END_BYTES && end % BLOCK_BYTES == 0 && roomEndBytes(member) > 0, OVERLAPPED);
    Calibration calibration = calibration(in.position(56));
    FormatException.check(calibration != null, DAMAGED);
    return new PrivateArea(
        Math.min(end, roomEndBytes(member)), in.getInt(32), requireNonNull(calibration));
  }

  /** The block to write at {@link #OFFSET_BYTES}. */
  public ByteBuffer encode(Superblock member) {
    ByteBuffer out = Buffers.aligned(BLOCK_BYTES).putLong(0, MAGIC).putInt(8, VERSION);
    Uuids.put(out, 16, member.uuid());

    out.putInt(32, startChecksum)
        .position(48)
        .putLong(endBytes)
        .putShort((short) calibration.curve().size());
    for (Calibration.Point point : calibration.curve()) {
      out.putShort((short) point.stride());
      out.putFloat((float) point.read()).putFloat((float) point.write());
    }
    for (Strides strides : List.of(calibration.paper(), calibration.used())) {
      for (StrideRule rule : List.of(strides.read(), strides.write())) {
        out.putShort((short) rule.max()).putShort((short) rule.excluded().size());
        rule.excluded()
            .forEach(gap -> out.putShort((short) gap.first()).putShort((short) gap.last()));
      }
    }
    DiskProfile profile = calibration.profile();
    out.put((byte) (profile.seeks() ? 1 : 0));
    for (List<DiskProfile.Sample> samples :
        List.of(profile.accessSeconds(), profile.bytesPerSecond())) {
      out.putShort((short) samples.size());
      samples.forEach(sample -> out.putLong(sample.bytes()).putFloat((float) sample.value()));
    }
    return out.clear().putInt(12, Checksums.of(out, CHECKED, BLOCK_BYTES));
  }

  private static @Nullable Calibration calibration(ByteBuffer in) {
    try {
      List<Calibration.Point> curve = new ArrayList<>();
      for (int left = in.getShort(); left > 0; left--) {
        curve.add(new Calibration.Point(in.getShort(), in.getFloat(), in.getFloat()));
      }
      return new Calibration(
          curve,
          new Strides(rule(in), rule(in)),
          new Strides(rule(in), rule(in)),
          new DiskProfile(in.get() != 0, samples(in), samples(in)));
    } catch (BufferUnderflowException | IllegalArgumentException nonsense) {
      return null;
    }
  }

  private static List<DiskProfile.Sample> samples(ByteBuffer in) {
    List<DiskProfile.Sample> samples = new ArrayList<>();
    for (int left = in.getShort(); left > 0; left--) {
      samples.add(new DiskProfile.Sample(in.getLong(), in.getFloat()));
    }
    return samples;
  }

  private static StrideRule rule(ByteBuffer in) {
    int max = in.getShort();
    List<StrideRule.Region> excluded = new ArrayList<>();
    for (int left = in.getShort(); left > 0; left--) {
      excluded.add(new StrideRule.Region(in.getShort(), in.getShort()));
    }
    return new StrideRule(max, excluded);
  }
}
