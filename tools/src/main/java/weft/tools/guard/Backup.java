package weft.tools.guard;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.tools.text.Text;

/**
 * A folder with the bytes that are about to be overwritten: one sparse file for each member, and a
 * shell script that puts them back. Only its owner can read it.
 */
public final class Backup {
  private static final int PIECE_BYTES = 1 << 20;
  private static final int BLOCK = 4096;
  private static final String PREAMBLE =
      """
      #!/bin/sh
      # Puts back what weft overwrote. Device names can change at a reboot: check them first.
      # Whatever the new array has written since, its first sync included, stays written.
      set -eu
      check() {
        if [ -b "$1" ]; then size=$(blockdev --getsize64 "$1"); else size=$(stat -Lc %s "$1"); fi
        [ $((size / 4096)) = "$2" ] || { echo "$1 is not the size that it was." >&2; exit 1; }
        flock -n "$1" true || { echo "$1 is in use." >&2; exit 1; }
      }
      put() {
        dd if="$(dirname "$0")/$1" of="$2" skip="$3" seek="$4" count="$5" bs=1M status=none \\
          iflag=skip_bytes,count_bytes oflag=seek_bytes conv=notrunc,nocreat,fsync
      }
      # Members on other servers need libnbd's nbdinfo and nbdsh.
      check_remote() {
        [ $(($(nbdinfo --size "$1") / 4096)) = "$2" ] || { echo "$1 is not the size that it was." >&2; exit 1; }
      }
      put_remote() {
        dd if="$(dirname "$0")/$1" skip="$3" count="$5" bs=1M status=none iflag=skip_bytes,count_bytes |
          PATH=/usr/bin:$PATH nbdsh -u "$2" -c "import sys; at = $4" \\
            -c 'while piece := sys.stdin.buffer.read(65536): h.pwrite(piece, at); at += len(piece)' -c 'h.flush()'
      }
      """;

  /** A member whose first {@code headBytes} and whose signatures will be overwritten. */
  public record Source(
      String name,
      String absoluteName,
      BlockDevice device,
      long headBytes,
      List<Signature> signatures) {}

  private final Path folder;
  private final List<Path> files = new ArrayList<>();
  private final StringBuilder checks = new StringBuilder();
  private final StringBuilder copies = new StringBuilder();
  private final ByteBuffer piece = Buffers.aligned(PIECE_BYTES);
  private final ByteBuffer zeros = ByteBuffer.allocate(BLOCK);

  private Backup(Path folder) {
    this.folder = folder;
  }

  /** Saves the sources durably in a new folder under the parent. A failure leaves nothing. */
  public static Backup save(Path parent, List<Source> sources) throws IOException {
    Backup backup = new Backup(Files.createTempDirectory(parent.toAbsolutePath(), "weft-backup-"));
    try {
      for (Source source : sources) {
        backup.add(source);
      }
      Files.writeString(backup.script(), PREAMBLE + backup.checks + backup.copies);
      for (Path written : List.of(backup.script(), backup.folder, parent.toAbsolutePath())) {
        try (FileChannel channel = FileChannel.open(written)) {
          channel.force(true);
        }
      }
      return backup;
    } catch (IOException failure) {
      backup.files.forEach(file -> file.toFile().delete());
      backup.script().toFile().delete();
      backup.folder.toFile().delete();
      throw failure;
    }
  }

  /** The file of each source, in order. */
  public List<Path> files() {
    return List.copyOf(files);
  }

  public Path script() {
    return folder.resolve("restore.sh");
  }

  private void add(Source source) throws IOException {
    Path file =
        folder.resolve(
            files.size()
                + "-"
                + source.name().replaceFirst("(?s)^.*/(?=.)", "").replaceAll("[/?:=&]", "_")
                + ".saved");
    files.add(file);
    String member = Text.quote(source.absoluteName());
    String remote = source.device().remote().isPresent() ? "_remote" : "";
    checks.append(
        "check" + remote + " " + member + " " + source.device().sizeBytes() / BLOCK + "\n");
    List<long[]> ranges = new ArrayList<>();
    ranges.add(new long[] {0, source.headBytes()});
    for (Signature signature : source.signatures()) {
      if (signature.offsetBytes() + signature.lengthBytes() > source.headBytes()) {
        ranges.add(new long[] {signature.offsetBytes(), signature.lengthBytes()});
      }
    }
    try (FileChannel out =
        FileChannel.open(file, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
      long end = 0;
      for (long[] range : ranges) {
        copy(source.device(), range[0], range[1], out, end);
        copies.append("put" + remote + " " + Text.quote(file.getFileName()) + " " + member);
        copies.append(" " + end + " " + range[0] + " " + range[1] + "\n");
        end += range[1];
      }
      if (out.size() < end) {
        out.write(ByteBuffer.allocate(1), end - 1);
      }
      out.force(true);
    }
  }

  private void copy(BlockDevice device, long from, long length, FileChannel out, long to)
      throws IOException {
    for (long done = 0; done < length; done += PIECE_BYTES) {
      piece.limit((int) Math.min(PIECE_BYTES, length - done));
      Futures.join(device.read(from + done, piece));
      for (int at = 0; at < piece.limit(); at += BLOCK) {
        ByteBuffer block = piece.slice(at, Math.min(BLOCK, piece.limit() - at));
        boolean hole = block.equals(zeros.limit(block.limit()));
        while (!hole && block.hasRemaining()) {
          out.write(block, to + done + at + block.position());
        }
      }
    }
  }
}
