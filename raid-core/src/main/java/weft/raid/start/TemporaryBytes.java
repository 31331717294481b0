package weft.raid.start;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.util.HashMap;
import java.util.Map;

/** Any number of bytes in sparse temporary files. They are zeros until they are written. */
final class TemporaryBytes implements Closeable {
  /** Well below the longest file that ext4 allows. */
  private static final long FILE_BYTES = 1L << 40;

  private final Map<Long, FileChannel> files = new HashMap<>();

  void read(long offset, ByteBuffer... targets) throws IOException {
    move(false, offset, targets);
  }

  void write(long offset, ByteBuffer... sources) throws IOException {
    move(true, offset, sources);
  }

  private void move(boolean write, long offset, ByteBuffer[] buffers) throws IOException {
    long at = offset;
    for (ByteBuffer buffer : buffers) {
      for (int done = 0, count; done < buffer.remaining(); done += count, at += count) {
        int length = (int) Math.min(buffer.remaining() - done, FILE_BYTES - at % FILE_BYTES);
        ByteBuffer piece = buffer.slice(buffer.position() + done, length);
        FileChannel file = write ? file(at / FILE_BYTES) : files.get(at / FILE_BYTES);
        count =
            file == null
                ? -1
                : write ? file.write(piece, at % FILE_BYTES) : file.read(piece, at % FILE_BYTES);
        if (count < 0) {
          piece.put(new byte[length]);
          count = length;
        }
      }
    }
  }

  private FileChannel file(long number) throws IOException {
    FileChannel file = files.get(number);
    if (file == null) {
      file =
          FileChannel.open(
              Files.createTempFile("weft", ".overlay"),
              StandardOpenOption.READ,
              StandardOpenOption.WRITE,
              StandardOpenOption.DELETE_ON_CLOSE);
      files.put(number, file);
    }
    return file;
  }

  @Override
  public void close() throws IOException {
    for (FileChannel file : files.values()) {
      file.close();
    }
  }
}
