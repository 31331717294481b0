package weft.disk.file;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import weft.disk.linux.KernelFiles;
import weft.disk.support.SmallFiles;

/**
 * What a path leads to.
 *
 * @param device the number of the block device that it is, or else of the one that it lies on
 */
record Node(int mode, long device, long inode) {
  private static final int TYPE_MASK = 0xf000;
  private static final int TYPE_BLOCK = 0x6000;
  private static final int TYPE_FILE = 0x8000;

  static Optional<Node> at(Path path) {
    Map<String, Object> stat;
    try {
      stat = Files.readAttributes(path, "unix:mode,dev,rdev,ino");
    } catch (IOException unreachable) {
      return Optional.empty();
    }
    int mode = (int) number(stat, "mode");
    long device = number(stat, (mode & TYPE_MASK) == TYPE_BLOCK ? "rdev" : "dev");
    return Optional.of(new Node(mode, device, number(stat, "ino")));
  }

  private static long number(Map<String, Object> stat, String field) {
    return ((Number) requireNonNull(stat.get(field))).longValue();
  }

  boolean isBlockDevice() {
    return (mode & TYPE_MASK) == TYPE_BLOCK;
  }

  boolean isFile() {
    return (mode & TYPE_MASK) == TYPE_FILE;
  }

  String identity() {
    if (!isBlockDevice()) {
      return "file:" + device + ":" + inode;
    }
    return loopedFile().map(Node::identity).orElse("block:" + device);
  }

  /** The file whose start this device shows, if it is a loop device. */
  private Optional<Node> loopedFile() {
    if (!KernelFiles.attribute(device, "loop/offset").equals("0")) {
      return Optional.empty();
    }
    return fileNamed(KernelFiles.attribute(device, "loop/backing_file"));
  }

  /** The file that this device shows any part of, if it is a loop device. */
  Optional<Path> backingFile() {
    String name = isBlockDevice() ? KernelFiles.attribute(device, "loop/backing_file") : "";
    return fileNamed(name).map(file -> Path.of(name));
  }

  /** The loop devices that show any part of this file. */
  List<Path> loopDevices() {
    return SmallFiles.list(Path.of("/sys/block"), "loop*").stream()
        .filter(
            loop ->
                fileNamed(KernelFiles.read(loop.resolve("loop/backing_file")))
                    .equals(Optional.of(this)))
        .map(loop -> Path.of("/dev/" + loop.getFileName()))
        .toList();
  }

  private static Optional<Node> fileNamed(String name) {
    return named(name).filter(Node::isFile);
  }

  static Optional<Node> named(String name) {
    try {
      return at(Path.of(name));
    } catch (InvalidPathException beyondThisLocale) {
      return Optional.empty();
    }
  }
}
