package weft.disk.file;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import weft.disk.linux.KernelFiles;
import weft.disk.support.SmallFiles;

/**
 * What sysfs says of how a block device zeroes a range. A zeroing command need not be quick: a SAS
 * disk's WRITE SAME writes every sector.
 */
final class Unmapping {
  private Unmapping() {}

  /** Whether the device with this sysfs folder zeroes by unmapping, as do all that it lies on. */
  static boolean zeroesByUnmapping(Path device) {
    Path disk = Files.exists(device.resolve("partition")) ? device.resolve("..") : device;
    if (!positive(disk, "write_zeroes_max_bytes")) {
      return false;
    }
    if (positive(disk, "write_zeroes_unmap_max_bytes")) {
      return true;
    }
    List<Path> scsi = SmallFiles.list(disk.resolve("device/scsi_disk"), "*");
    if (!scsi.isEmpty()) {
      return KernelFiles.read(scsi.get(0).resolve("zeroing_mode")).endsWith("_unmap");
    }
    // NVMe's driver sets write_zeroes_unmap_max_bytes for every drive that unmaps, so there a 0
    // means no. Other drivers leave it at 0 either way.
    boolean nvmeDenies =
        Files.exists(disk.resolve("nsid"))
            && Files.exists(disk.resolve("queue/write_zeroes_unmap_max_bytes"));
    // Linux's NBD client passes the request on, and never asks whether the server will be quick.
    boolean nbd = KernelFiles.read(disk.resolve("uevent")).contains("DEVNAME=nbd");
    return !nvmeDenies
        && !nbd
        && positive(disk, "discard_max_bytes")
        && lower(disk).allMatch(Unmapping::zeroesByUnmapping);
  }

  /** The block devices that a mapped or loop device lies on. */
  private static Stream<Path> lower(Path disk) {
    return Stream.concat(
        SmallFiles.list(disk.resolve("slaves"), "*").stream(),
        Node.named(KernelFiles.read(disk.resolve("loop/backing_file")))
            .filter(Node::isBlockDevice)
            .map(node -> KernelFiles.folder(node.device()))
            .stream());
  }

  private static boolean positive(Path disk, String limit) {
    return KernelFiles.read(disk.resolve("queue").resolve(limit)).matches("[1-9]\\d*");
  }
}
