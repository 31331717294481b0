package weft.tools.guard;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.tools.guard.Signature.Kind;
import weft.tools.text.Text;

/** Recognises what a device holds, so that nothing is overwritten by mistake. */
public final class Signatures {
  private static final String CONVERT = "qemu-img convert -O raw %s IMAGE";

  /** The formats that hide a member, each with a command that gives the plain image. */
  private static final List<Packing> PACKINGS =
      List.of(
          new Packing("a qcow disk image", "QFI" + hex("fb"), 0, CONVERT),
          new Packing("a VMDK disk image", "KDMV", 0, CONVERT),
          new Packing("a VMDK disk image", "# Disk DescriptorFile", 0, CONVERT),
          new Packing("a VHDX disk image", "vhdxfile", 0, CONVERT),
          new Packing("a VHD disk image", "conectix", 0, CONVERT),
          new Packing("a VDI disk image", hex("7f10dabe"), 64, CONVERT),
          new Packing("a QED disk image", "QED\0", 0, CONVERT),
          new Packing("an EWF disk image", "EVF" + hex("090d0aff00"), 0, "ewfexport -f raw %s"),
          new Packing("data compressed with gzip", hex("1f8b08"), 0, "gzip -dc <%s >IMAGE"),
          new Packing("data compressed with bzip2", "1AY&SY", 4, "bzip2 -dc <%s >IMAGE"),
          new Packing("data compressed with xz", hex("fd377a585a00"), 0, "xz -dc <%s >IMAGE"),
          new Packing("data compressed with zstd", hex("28b52ffd"), 0, "zstd -dc <%s >IMAGE"),
          new Packing("data compressed with lz4", hex("04224d18"), 0, "lz4 -dc <%s >IMAGE"),
          new Packing("data compressed with lzip", "LZIP", 0, "lzip -dc <%s >IMAGE"),
          new Packing("data compressed with lzop", hex("894c5a4f00"), 0, "lzop -dc <%s >IMAGE"),
          new Packing("a zip archive", "PK" + hex("0304"), 0, "unzip %s"),
          new Packing("a 7z archive", "7z" + hex("bcaf271c"), 0, "7z x %s"),
          new Packing("a tar archive", "ustar", 257, "tar -xf %s"));

  private record Packing(String what, String magic, long offsetBytes, String command) {}

  private static final long KIB = 1024;
  private static final int ZFS_LABEL_BYTES = 256 << 10;

  private final BlockDevice device;
  private final Probe probe;
  private final long size;
  private final List<Signature> found = new ArrayList<>();

  private Signatures(BlockDevice device, boolean lenient) {
    this.device = device;
    probe = new Probe(device, lenient);
    size = device.sizeBytes();
  }

  /** Every signature on the device, with the spare copies that other tools would fall back on. */
  public static List<Signature> find(BlockDevice device) throws IOException {
    return find(device, false);
  }

  private static List<Signature> find(BlockDevice device, boolean lenient) throws IOException {
    Signatures search = new Signatures(device, lenient);
    search.arrays();
    search.volumes();
    search.fileSystems();
    search.zfs();
    search.partitionTables();
    search.images();
    return List.copyOf(search.found);
  }

  /** The signatures in words, each kind once. */
  public static String describe(List<Signature> signatures) {
    return signatures.stream().map(Signature::what).distinct().collect(Collectors.joining(" and "));
  }

  /** Words that complete "it holds ...", even for a device that is blank or cannot be read. */
  public static String describeAll(BlockDevice device) {
    try {
      List<Signature> found = find(device);
      String advice =
          unpacking(found)
              .map(
                  command ->
                      " (to unpack it: " + command.formatted(Text.quote(device.name())) + ")")
              .orElse("");
      return found.isEmpty() ? "nothing that weft recognises" : describe(found) + advice;
    } catch (IOException unreadable) {
      return "something that cannot be read";
    }
  }

  private static Optional<String> unpacking(List<Signature> found) {
    return found.stream().map(Signature::unpacking).filter(Objects::nonNull).findFirst();
  }

  /** For devices that are no members: refuses one that may hold a member in a packed form. */
  public static void refusePacked(List<BlockDevice> devices) throws IOException {
    for (BlockDevice device : devices) {
      try {
        if (unpacking(find(device)).isPresent()) {
          throw new IOException(
              "%s holds %s, and weft reads only plain images. Nothing was written."
                  .formatted(device.name(), describeAll(device)));
        }
      } catch (DeviceException unreadable) {
        // Whoever reads its superblock will say so.
      }
    }
  }

  /** As {@link #find}, but what cannot be read is passed over. */
  public static List<Signature> findReadable(BlockDevice device) {
    try {
      return find(device, true);
    } catch (IOException unreadable) {
      return List.of();
    }
  }

  /** False if it cannot be read. */
  public static boolean isFirmwareRaid(BlockDevice device) {
    try {
      return new Contents(find(device)).has(Kind.FIRMWARE_RAID);
    } catch (IOException unreadable) {
      return false;
    }
  }

  /** Zeroes the signatures, durably. */
  public static void erase(BlockDevice device, List<Signature> signatures) throws IOException {
    for (Signature signature : signatures) {
      Futures.join(device.write(signature.offsetBytes(), Buffers.aligned(signature.lengthBytes())));
    }
    Futures.join(device.flush());
  }

  private void arrays() throws IOException {
    String md = "an md superblock";
    long version090 = (size & -64 * KIB) - 64 * KIB;
    look(Kind.MD, md, hex("fc4e2ba9"), 0, 4 * KIB, (size - 8 * KIB) & -4 * KIB, version090);
    look(Kind.MD, md, hex("a92b4efc"), version090);
    look("a weft journal", "weftjrnl", 0);
    if (found.isEmpty()) {
      look("the label of a weft member that has lost its superblock", "weftarea", 1032 * KIB);
    }
    String intel = "an Intel RAID member";
    look(Kind.FIRMWARE_RAID, intel, "Intel Raid ISM Cfg Sig. ", size - 1024, size - 8 * KIB);
    look(Kind.FIRMWARE_RAID, "a DDF RAID member", hex("de11de11"), size - 512, size - 257 * 512);
  }

  private void volumes() throws IOException {
    String luks = "a LUKS encrypted volume";
    look(Kind.LUKS, luks, "LUKS" + hex("babe"), 0);
    for (long copy = 16 * KIB; copy <= 4096 * KIB; copy *= 2) {
      look(Kind.LUKS, luks, "SKUL" + hex("babe"), copy);
    }
    look("a BitLocker encrypted volume", "-FVE-FS-", 3);
    look(Kind.LVM, "an LVM physical volume", "LABELONE", 0, 512, 1024, 1536);
    look("a bcache or bcachefs device", hex("c68573f6"), 4 * KIB + 24);
    look("a Ceph device", "bluestore block device", 0);
    look("a VDO volume", "dmvdo001", 0);
    look("a dm-integrity volume", "integrt\0", 0);
    look("a dm-verity volume", "verity\0\0", 0);
    look("a VMFS volume", hex("0dd001c0"), 1024 * KIB);
    for (long page = 4 * KIB; page <= 64 * KIB; page *= 2) {
      for (String magic :
          List.of("SWAPSPACE2", "SWAP-SPACE", "S1SUSPEND", "S2SUSPEND", "ULSUSPEND")) {
        look("swap space", magic, page - 10);
      }
    }
  }

  private void fileSystems() throws IOException {
    // ext's magic has only two bytes, so the block size beside it must be plausible too.
    if (probe.matches(KIB + 25, "\0\0\0")) {
      look(Kind.EXT, "an ext2, ext3 or ext4 file system", hex("53ef"), KIB + 56);
    }
    look(Kind.XFS, "an XFS file system", "XFSB", 0);
    long[] copies = {64 * KIB + 64, (64L << 20) + 64, (256L << 30) + 64};
    look(Kind.BTRFS, "a btrfs file system", "_BHRfS_M", copies);
    fileSystem("an NTFS", "NTFS    ", 3);
    fileSystem("a ReFS", "ReFS\0\0\0\0", 3);
    fileSystem("an exFAT", "EXFAT   ", 3);
    for (String magic : List.of("FAT12   ", "FAT16   ", "FAT32   ", "FAT     ", "MSDOS")) {
      fileSystem("a FAT", magic, 54, 82);
    }
    fileSystem("an ISO 9660", "CD001", 32 * KIB + 1);
    fileSystem("a UDF", "BEA01", 32 * KIB + 1);
    fileSystem("an F2FS", hex("1020f5f2"), KIB);
    fileSystem("an EROFS", hex("e2e1f5e0"), KIB);
    fileSystem("a SquashFS", "hsqs", 0);
    fileSystem("a cramfs", hex("453dcd28"), 0);
    fileSystem("a JFS", "JFS1", 32 * KIB);
    fileSystem("a ReiserFS", "ReIsEr", 8 * KIB + 52, 64 * KIB + 52);
    fileSystem("a NILFS", hex("0200000000003434"), KIB);
    fileSystem("an OCFS2", "OCFSV2", KIB, 2 * KIB, 4 * KIB, 8 * KIB);
    fileSystem("a GFS2", hex("01161970"), 64 * KIB);
    fileSystem("an HFS+", "H+" + hex("0004"), KIB);
    fileSystem("an HFS+", "HX" + hex("0005"), KIB);
    look("an APFS container", "NXSB", 32);
    fileSystem("a UFS", hex("54190100"), 8 * KIB + 1372);
    fileSystem("a UFS", hex("19015419"), 64 * KIB + 1372);
    if (probe.matches(KIB + 10, "\0\0")) { // Minix's magic is as short, so check its zone size.
      for (String magic : List.of("7f13", "8f13", "6824", "7824")) {
        fileSystem("a Minix", hex(magic), KIB + 16);
      }
    }
    fileSystem("a Minix", hex("5a4d0000"), KIB + 24);
  }

  /** ZFS keeps two labels at each end. A label has a packed list, then a ring of uberblocks. */
  private void zfs() throws IOException {
    long last = (size & -ZFS_LABEL_BYTES) - ZFS_LABEL_BYTES;
    String littleEndian = hex("0cb1ba0000000000");
    String bigEndian = hex("0000000000bab10c");
    for (long label : new long[] {0, ZFS_LABEL_BYTES, last - ZFS_LABEL_BYTES, last}) {
      boolean held = probe.matches(label + 16 * KIB, hex("010100000000000000000001"));
      for (long at = label + 128 * KIB; !held && at < label + ZFS_LABEL_BYTES; at += KIB) {
        held = probe.matches(at, littleEndian) || probe.matches(at, bigEndian);
      }
      if (held && label >= 0 && label <= last) {
        found.add(new Signature(Kind.OTHER, "a ZFS pool", null, label, ZFS_LABEL_BYTES));
      }
    }
  }

  private void partitionTables() throws IOException {
    String gpt = "a GPT partition table";
    look(Kind.PARTITION_TABLE, gpt, "EFI PART", 512, 4 * KIB, size - 512, size - 4 * KIB);
    look(Kind.PARTITION_TABLE, "a BSD partition table", hex("57455682"), 512);
    look(Kind.PARTITION_TABLE, "an Apple partition table", "PM\0\0", 512);
    // FAT and NTFS end their first sector the same way, and are named for what they are.
    if (found.stream().noneMatch(signature -> signature.offsetBytes() == 0)) {
      boolean protective = probe.at(450) == 0xee;
      String table = protective ? gpt : "an MBR partition table or boot sector";
      look(Kind.PARTITION_TABLE, table, hex("55aa"), 510);
    }
  }

  private void images() throws IOException {
    for (Packing packing : PACKINGS) {
      add(Kind.OTHER, packing.what, packing.command, packing.magic, packing.offsetBytes);
    }
    add(Kind.OTHER, "a VHD disk image", CONVERT, "conectix", size - 512);
  }

  private void fileSystem(String name, String magic, long... offsets) throws IOException {
    look(Kind.OTHER_FILE_SYSTEM, name + " file system", magic, offsets);
  }

  private void look(String what, String magic, long... offsets) throws IOException {
    look(Kind.OTHER, what, magic, offsets);
  }

  private void look(Kind kind, String what, String magic, long... offsets) throws IOException {
    for (long offset : offsets) {
      add(kind, what, null, magic, offset);
    }
  }

  private void add(Kind kind, String what, @Nullable String unpacking, String magic, long offset)
      throws IOException {
    int sector = device.sectorBytes();
    if (probe.matches(offset, magic)) {
      found.add(new Signature(kind, what, unpacking, offset - offset % sector, sector));
    }
  }

  private static String hex(String digits) {
    return new String(HexFormat.of().parseHex(digits), StandardCharsets.ISO_8859_1);
  }
}
