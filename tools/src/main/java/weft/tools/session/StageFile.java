package weft.tools.session;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.tools.guard.Contents;
import weft.tools.guard.Signatures;
import weft.tools.members.Overwriting;
import weft.tools.text.Text;

/**
 * The file or device behind {@code --stage}. It is overwritten only if it is blank, or bears the
 * label of a stage.
 */
final class StageFile {
  private static final long NEW_BYTES = 1L << 30;
  private static final long MIN_BYTES = 1 << 20;
  private static final byte[] LABEL =
      "weft stage: disposable copies of hinted blocks\n".getBytes(StandardCharsets.US_ASCII);

  private StageFile() {}

  /** The array is served even so if the stage cannot be had, so that is only a warning. */
  static @Nullable BlockDevice open(Path path, Consumer<String> warn) {
    FileDevice device = null;
    try {
      if (Files.isRegularFile(path, LinkOption.NOFOLLOW_LINKS) && Files.size(path) == 0) {
        Files.delete(path);
      }
      if (!Files.exists(path, LinkOption.NOFOLLOW_LINKS)) {
        Overwriting.makeFile(path, NEW_BYTES);
      }
      device = FileDevice.open(path, Access.READ_WRITE);
      claim(device);
      return device;
    } catch (IOException unusable) {
      if (device != null) {
        device.close();
      }
      warn.accept("Serving without a stage. " + Text.reason(unusable));
      return null;
    }
  }

  private static void claim(BlockDevice device) throws IOException {
    if (device.sizeBytes() < MIN_BYTES) {
      throw new IOException(
          device.name() + " is smaller than 1M, and was left as it is. Name a new file.");
    }
    ByteBuffer label = Buffers.aligned(4096).put(0, LABEL);
    ByteBuffer head = Buffers.aligned(label.capacity());
    Futures.join(device.read(0, head));
    // Staged blocks may look like any format, so only a signature near the start shows that another
    // program has taken the device.
    if (!head.equals(label)
        || !Signatures.find(device).stream().allMatch(found -> found.offsetBytes() >= 128 << 10)) {
      if (Contents.of(device, false).isPresent()) {
        throw new IOException(
            device.name()
                + " holds something other than a stage, and was left as it is. Name a new file, or remove this one.");
      }
      Futures.join(device.write(0, label));
    }
  }
}
