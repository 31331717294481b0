package weft.raid.assembly;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.disk.partition.PartitionTable;
import weft.raid.journal.format.JournalLabel;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.OldSuperblock;
import weft.raid.md.format.Superblock;
import weft.raid.model.RaidException;

/** Looks for md superblocks, in all the places where they can be. It never writes. */
public final class Search {
  private Search() {}

  /** The places on a device that start with md's magic, valid or not. */
  public static Map<Long, ByteBuffer> blocks(Loop loop, BlockDevice device) throws IOException {
    Map<Long, ByteBuffer> found = new LinkedHashMap<>();
    long size = device.sizeBytes();
    long old = OldSuperblock.offsetBytes(size);
    DeviceException unreadable = null;
    for (long place :
        new long[] {Superblock.OFFSET_BYTES, 0, Superblock.endOffsetBytes(size), old}) {
      ByteBuffer block = Buffers.aligned(Superblock.BYTES);
      try {
        if (place >= 0 && place + Superblock.BYTES <= size) {
          Retries.salvage(loop, device, place, block);
        }
      } catch (DeviceException failure) {
        unreadable = failure; // The other places may be a member's data, with a bad sector in it.
        continue;
      }
      if (Superblock.hasMagic(block) || (place == old && OldSuperblock.hasMagic(block))) {
        found.put(place, block);
      }
    }
    if (found.isEmpty() && unreadable != null) {
      throw unreadable;
    }
    return found;
  }

  /** A device's one superblock. An exception if it is damaged, in doubt, or of another make. */
  public static Optional<Superblock> superblock(Loop loop, BlockDevice device) throws IOException {
    List<Superblock> valid = new ArrayList<>();
    String fault = null;
    for (Map.Entry<Long, ByteBuffer> block : blocks(loop, device).entrySet()) {
      boolean old =
          block.getKey() == OldSuperblock.offsetBytes(device.sizeBytes())
              && OldSuperblock.hasMagic(block.getValue());
      try {
        valid.add(
            old
                ? OldSuperblock.decode(block.getValue(), device.sizeBytes())
                : Superblock.decode(block.getValue(), block.getKey(), device.sizeBytes()));
      } catch (FormatException damaged) {
        fault = fault == null ? damaged.fault() : fault;
      }
    }
    if (valid.size() > 1) {
      return Optional.of(choose(device, valid));
    }
    if (valid.isEmpty() && fault != null) {
      throw new RaidException("%s has a damaged superblock: %s.".formatted(device.name(), fault));
    }
    if (valid.isEmpty()) {
      refuseOtherMakes(loop, device);
    }
    return valid.stream().findFirst();
  }

  /**
   * The members that a device holds: itself, some of its partitions, or both if it has been used in
   * both ways. It is itself if there are none.
   */
  public static List<BlockDevice> members(Loop loop, BlockDevice device) throws IOException {
    Superblock whole = quietly(loop, device);
    // With the superblock at the end, the disk starts with the volume's own bytes. A partition
    // table
    // there may be the volume's, and then describes more than this one disk has.
    boolean atEnd = whole != null && whole.offsetBytes() > Superblock.OFFSET_BYTES;
    List<BlockDevice> members =
        new ArrayList<>(
            PartitionTable.read(
                loop,
                device,
                partition ->
                    atEnd
                        ? !PartitionTable.isCutShort(partition) && holdsItsData(loop, partition)
                        : hasMagic(loop, partition)));
    if (members.isEmpty() || (whole != null && !sharedWithOne(loop, whole, members))) {
      members.add(0, device);
    }
    return members;
  }

  private static boolean holdsItsData(Loop loop, BlockDevice partition) throws IOException {
    Superblock own = quietly(loop, partition);
    return own != null && own.usedBytes() <= own.dataBytes();
  }

  /** Version 0.90 at the end of a disk may belong to its last partition. */
  private static boolean sharedWithOne(Loop loop, Superblock whole, List<BlockDevice> partitions)
      throws IOException {
    for (BlockDevice partition : partitions) {
      Superblock own = whole.old() ? quietly(loop, partition) : null;
      if (own != null && own.uuid().equals(whole.uuid())) {
        return true;
      }
    }
    return false;
  }

  private static boolean hasMagic(Loop loop, BlockDevice device) throws IOException {
    try {
      return !blocks(loop, device).isEmpty() || isJournal(loop, device);
    } catch (DeviceException unreadable) {
      return true; // So that it is named.
    }
  }

  /** Whether it is a member that is now too short for its data. */
  public static boolean isCutShort(Loop loop, BlockDevice device) throws IOException {
    for (int place : new int[] {Superblock.OFFSET_BYTES, 0}) {
      Optional<Superblock> own =
          Optional.ofNullable(Retries.bytes(loop, device, place, Superblock.BYTES))
              .flatMap(block -> Superblock.atStart(block, place));
      if (own.isPresent()) {
        return device.sizeBytes() < own.get().dataOffsetBytes() + own.get().usedBytes();
      }
    }
    return false;
  }

  /** Whether it starts as a journal does, be its label valid or not. */
  public static boolean isJournal(Loop loop, BlockDevice device) throws IOException {
    ByteBuffer start =
        device.sizeBytes() < Superblock.BYTES
            ? null
            : Retries.bytes(loop, device, 0, Superblock.BYTES);
    return start != null && JournalLabel.hasMagic(start);
  }

  private static @Nullable Superblock quietly(Loop loop, BlockDevice device) throws IOException {
    try {
      return superblock(loop, device).orElse(null);
    } catch (RaidException | DeviceException toBeReportedLater) {
      return null;
    }
  }

  /**
   * What lies in the data of an array that weft has written, or is left from an older 0.90, is no
   * rival.
   */
  private static Superblock choose(BlockDevice device, List<Superblock> valid)
      throws RaidException {
    Superblock first = valid.get(0);
    if (first.stamp() != 0
        && first.offsetBytes() <= Superblock.OFFSET_BYTES
        && valid.get(1).offsetBytes() >= first.dataOffsetBytes()) {
      return first;
    }
    if (valid.size() == 2
        && valid.get(1).old()
        && valid.get(1).created().isBefore(first.created())) {
      return first;
    }
    throw new RaidException(
        "%s has several superblocks (%s), and weft does not guess which is in force. Erase the old one, on a copy, with: mdadm --zero-superblock --metadata=VERSION."
            .formatted(
                device.name(),
                valid.stream().map(Superblock::version).collect(Collectors.joining(", "))));
  }

  private static void refuseOtherMakes(Loop loop, BlockDevice device) throws IOException {
    if (device.sizeBytes() < 8192) {
      return;
    }
    ByteBuffer end = Buffers.aligned(8192);
    Retries.read(loop, device, device.sizeBytes() - end.capacity(), end);
    ByteBuffer intel = StandardCharsets.US_ASCII.encode("Intel Raid ISM Cfg Sig. ");
    boolean imsm =
        end.slice(0, intel.limit()).equals(intel)
            || end.slice(8192 - 1024, intel.limit()).equals(intel);
    if (imsm || end.getInt(8192 - 512) == 0x11de11de) {
      throw new RaidException(
          "%s has %s metadata, which weft cannot serve. Use mdadm for it."
              .formatted(device.name(), imsm ? "Intel's IMSM" : "DDF"));
    }
  }
}
