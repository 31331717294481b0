package weft.disk.file;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.kenai.jffi.MemoryIO;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Random;
import jnr.ffi.LastError;
import org.junit.jupiter.api.Test;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.DeviceException.Kind;
import weft.disk.linux.Libc;

class TransferTest {
  @Test
  void shortTransfersResumeAtTheRightByte() throws IOException {
    Random random = new Random(1);
    byte[] disk = new byte[3 * 4096];
    random.nextBytes(disk);
    Transfer.Call stingy =
        (vectors, count, offset) -> {
          int moved = 0;
          int allowed = 1 + random.nextInt(3000);
          for (int i = 0; i < count && moved < allowed; i++) {
            int length = (int) Math.min(vectors[2 * i + 1], allowed - moved);
            MemoryIO.getInstance().putByteArray(vectors[2 * i], disk, (int) offset + moved, length);
            moved += length;
          }
          return moved;
        };
    ByteBuffer[] targets = {Buffers.aligned(4096), Buffers.aligned(4096), Buffers.aligned(4096)};
    new Transfer("disk", false, 0, stingy).buffers(targets, 512);
    for (int i = 0; i < targets.length; i++) {
      assertThat(targets[i]).isEqualTo(ByteBuffer.wrap(disk, i * 4096, 4096));
    }
  }

  @Test
  void anInterruptedCallIsRepeatedAndAFullQuotaIsNoSpace() {
    Deque<Integer> errnos = new ArrayDeque<>(List.of(Libc.EINTR, Libc.EINTR, Libc.EDQUOT));
    Transfer.Call failing =
        (vectors, count, offset) ->
            Libc.call(
                () -> {
                  LastError.setLastError(jnr.ffi.Runtime.getSystemRuntime(), errnos.remove());
                  return -1;
                });
    assertThatThrownBy(() -> new Transfer("disk", true, 512, failing).zeros(512))
        .hasMessageMatching("disk: cannot write at byte 512: .*uota exceeded")
        .matches(failure -> DeviceException.kindOf(failure) == Kind.NO_SPACE);
  }
}
