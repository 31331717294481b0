package weft.raid.rescue;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.image.PartialImage;
import weft.disk.image.ReadOnlyDevice;
import weft.disk.partition.PartitionTable;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.assembly.Retries;
import weft.raid.assembly.Search;
import weft.raid.md.format.Feature;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.RaidException;
import weft.raid.model.WipedMember;

/** Makes a damaged member look like a whole one with bad sectors. It never writes. */
public final class Mending {
  /** A GPT's second header, and its table of 128 entries, with sectors of either size. */
  private static final int[] GPT_SECTORS = {512, 4096};

  private static final int GPT_TABLE_BYTES = 16384;

  private Mending() {}

  /** The device itself, unless it is short, or is to be read with the copy of its superblock. */
  public static BlockDevice mend(Loop loop, BlockDevice device, boolean useCopy)
      throws IOException {
    for (int place : new int[] {Superblock.OFFSET_BYTES, 0}) {
      Optional<Superblock> own =
          block(loop, device, place).flatMap(bytes -> Superblock.atStart(bytes, place));
      if (own.isPresent()) {
        // With its own superblock at the end, a member may start with that of a larger one inside
        // its volume.
        return own.get().endBytes() <= device.sizeBytes() || hasSuperblock(loop, device)
            ? device
            : lengthened(device, own.get());
      }
    }
    Optional<Superblock> copy = useCopy ? copy(loop, device) : Optional.empty();
    if (copy.isEmpty()) {
      return device;
    }
    long table = tableOverData(loop, device, copy.get());
    BlockDevice rest =
        PartialImage.lacking(device, device.unread().slice(0, table).plus(table, Long.MAX_VALUE));
    return lengthened(new WithSuperblock(rest, copy.get(), copy.get().offsetBytes()), copy.get());
  }

  /**
   * As {@link #mend}, and a member whose superblock no longer lies at its end gets its old size.
   *
   * @param likelySizes those of the disks that came with it
   */
  public static BlockDevice member(
      Loop loop, BlockDevice device, boolean useCopy, List<Long> likelySizes) throws IOException {
    BlockDevice mended = mend(loop, device, useCopy);
    try {
      boolean bare =
          mended.equals(device)
              && Search.blocks(loop, device).isEmpty()
              && !Search.isJournal(loop, device)
              && wiped(loop, device).isEmpty();
      return bare ? Enlarged.find(loop, device, likelySizes).orElse(device) : mended;
    } catch (DeviceException toBeReportedLater) {
      return mended;
    }
  }

  /**
   * The member that a device was, if it now has another array's superblock and still weft's copy of
   * the old one.
   */
  public static Optional<BlockDevice> earlier(Loop loop, BlockDevice device) throws IOException {
    Optional<Superblock> copy =
        block(loop, device, SuperblockCopy.OFFSET_BYTES).flatMap(SuperblockCopy::decode);
    if (copy.isEmpty() || !hasSuperblock(loop, device)) {
      return Optional.empty();
    }
    Superblock now = Search.superblock(loop, device).orElseThrow();
    // mdadm --update=uuid changes only the array's.
    return now.uuid().equals(copy.get().uuid()) || now.memberUuid().equals(copy.get().memberUuid())
        ? Optional.empty()
        : Optional.of(
            lengthened(new WithSuperblock(device, copy.get(), now.offsetBytes()), copy.get()));
  }

  /** Empty if the device has a superblock that can be read, or never was a member of weft's. */
  public static Optional<WipedMember> wiped(Loop loop, BlockDevice device) throws IOException {
    Optional<Superblock> copy = copy(loop, device);
    if (copy.isPresent()) {
      boolean overwritten =
          tableOverData(loop, device, copy.get()) < device.sizeBytes()
              || hasLostItsBadBlocks(loop, device, copy.get())
              || !PartitionTable.read(loop, device, any -> true).isEmpty();
      return Candidate.read(loop, mend(loop, device, true))
          .map(member -> new WipedMember(copy.get().uuid(), member.report(), overwritten));
    }
    Optional<UUID> array = block(loop, device, AreaRoot.OFFSET_BYTES).flatMap(MemberArea::arrayOf);
    return array.isEmpty() || isIntact(loop, device)
        ? Optional.empty()
        : Optional.of(new WipedMember(array.get(), null, false));
  }

  /** The copy of its superblock, if it has lost the superblock itself. */
  public static Optional<Superblock> copy(Loop loop, BlockDevice device) throws IOException {
    Optional<Superblock> copy =
        block(loop, device, SuperblockCopy.OFFSET_BYTES).flatMap(SuperblockCopy::decode);
    return copy.isEmpty() || isIntact(loop, device) ? Optional.empty() : copy;
  }

  private static boolean isIntact(Loop loop, BlockDevice device) throws IOException {
    return Search.isJournal(loop, device) || hasSuperblock(loop, mend(loop, device, false));
  }

  private static boolean hasSuperblock(Loop loop, BlockDevice device) throws IOException {
    try {
      return Search.superblock(loop, device).isPresent();
    } catch (RaidException | DeviceException damaged) {
      return false;
    }
  }

  private static BlockDevice lengthened(BlockDevice device, Superblock own) {
    try {
      own.endingAt(Math.min(device.sizeBytes(), own.endBytes()));
      return device;
    } catch (FormatException lacksData) {
      return own.endBytes() > device.sizeBytes()
          ? PartialImage.lengthened(device, own.endBytes())
          : device;
    }
  }

  /**
   * mdadm keeps the list just behind the superblock. One that has entries never starts with zeros.
   */
  private static boolean hasLostItsBadBlocks(Loop loop, BlockDevice device, Superblock own)
      throws IOException {
    return own.has(Feature.BAD_BLOCKS)
        && block(loop, device, own.badBlockLogOffsetBytes())
            .filter(list -> list.getLong(0) != 0)
            .isEmpty();
  }

  /**
   * Where the end of a GPT starts, if that lies over the member's data; and else the device's size.
   */
  public static long tableOverData(Loop loop, BlockDevice device, Superblock own)
      throws IOException {
    long size = device.sizeBytes();
    Optional<ByteBuffer> last = block(loop, device, size - Superblock.BYTES);
    ByteBuffer magic = StandardCharsets.US_ASCII.encode("EFI PART");
    for (int sector : GPT_SECTORS) {
      long first = size - sector - GPT_TABLE_BYTES;
      if (last.isPresent()
          && last.get().slice(Superblock.BYTES - sector, magic.limit()).equals(magic)
          && first < own.dataOffsetBytes() + own.usedBytes()) {
        return first;
      }
    }
    return size;
  }

  private static Optional<ByteBuffer> block(Loop loop, BlockDevice device, long offsetBytes)
      throws IOException {
    return Optional.ofNullable(Retries.start(loop, device, offsetBytes, Superblock.BYTES))
        .map(ByteBuffer::clear);
  }

  /** A device that answers a read of its superblock from memory, and hides the one that it has. */
  private static final class WithSuperblock extends ReadOnlyDevice {
    private final BlockDevice device;
    private final Superblock superblock;
    private final long hiddenBytes;

    WithSuperblock(BlockDevice device, Superblock superblock, long hiddenBytes) {
      this.hiddenBytes = hiddenBytes;
      this.device = device;
      this.superblock = superblock;
    }

    @Override
    public String name() {
      return device.name();
    }

    @Override
    public long sizeBytes() {
      return device.sizeBytes();
    }

    @Override
    public int sectorBytes() {
      return device.sectorBytes();
    }

    @Override
    public ByteRanges unread() {
      return device.unread();
    }

    @Override
    public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
      boolean own = offsetBytes == superblock.offsetBytes();
      boolean hidden =
          offsetBytes == hiddenBytes
              && (offsetBytes < superblock.dataOffsetBytes()
                  || offsetBytes >= superblock.dataOffsetBytes() + superblock.usedBytes());
      if ((!own && !hidden) || targets.length != 1 || targets[0].remaining() != Superblock.BYTES) {
        return device.read(offsetBytes, targets);
      }
      targets[0].put(
          targets[0].position(),
          own ? superblock.encode() : ByteBuffer.allocate(Superblock.BYTES),
          0,
          Superblock.BYTES);
      return Futures.done();
    }

    @Override
    public void close() {
      device.close();
    }
  }
}
