package weft.disk;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import weft.disk.DeviceException.Kind;

/** What every kind of device must do. */
public abstract class BlockDeviceContract {
  protected static final int SIZE = 16 << 20;

  protected BlockDevice device;

  /** A new device of {@link #SIZE} zero bytes. */
  protected abstract BlockDevice create() throws Exception;

  protected <T> T await(CompletableFuture<T> future) throws IOException {
    return Futures.join(future);
  }

  @BeforeEach
  void createDevice() throws Exception {
    device = create();
  }

  @AfterEach
  protected void closeDevice() throws Exception {
    device.close();
  }

  protected static byte[] noise(long seed, int length) {
    byte[] bytes = new byte[length];
    new SplittableRandom(seed).nextBytes(bytes);
    return bytes;
  }

  protected byte[] read(long offset, int length) throws IOException {
    byte[] bytes = new byte[length];
    await(device.read(offset, ByteBuffer.wrap(bytes)));
    return bytes;
  }

  protected void assertFails(CompletableFuture<?> future, Kind kind) {
    assertThatThrownBy(() -> await(future))
        .hasMessageContaining(device.name())
        .isInstanceOfSatisfying(DeviceException.class, e -> assertThat(e.kind()).isEqualTo(kind));
  }

  /** Cuts a length into buffers: all fit for direct I/O, or else of every awkward kind. */
  private ByteBuffer[] pieces(Random random, int length) {
    int unit = random.nextBoolean() ? device.sectorBytes() : 1;
    List<ByteBuffer> pieces = new ArrayList<>();
    for (int left = length; left > 0; ) {
      int size = random.nextInt(left / unit + 1) * unit;
      int skip = random.nextInt(3) * unit;
      boolean heap = unit == 1 && random.nextBoolean();
      ByteBuffer whole =
          heap ? ByteBuffer.allocate(skip + size + 1) : Buffers.aligned(skip + size + 1);
      pieces.add(whole.position(skip).limit(skip + size));
      left -= size;
    }
    return pieces.toArray(ByteBuffer[]::new);
  }

  private static byte[] joined(ByteBuffer[] buffers) {
    ByteBuffer all = ByteBuffer.allocate((int) Buffers.remaining(buffers));
    Arrays.stream(buffers).forEach(buffer -> all.put(buffer.duplicate()));
    return all.array();
  }

  private static ByteBuffer[] filled(ByteBuffer[] buffers, byte[] bytes) {
    int at = 0;
    for (ByteBuffer buffer : buffers) {
      buffer.put(buffer.position(), bytes, at, buffer.remaining());
      at += buffer.remaining();
    }
    return buffers;
  }

  @Test
  void behavesLikeAByteArray() throws IOException {
    Random random = new Random(1);
    int sector = device.sectorBytes();
    byte[] model = new byte[2 << 20];
    for (int step = 0; step < 200; step++) {
      int length =
          sector * (1 + random.nextInt((random.nextInt(8) == 0 ? 700_000 : 20_000) / sector));
      int offset = sector * random.nextInt((model.length - length) / sector);
      ByteBuffer[] buffers = pieces(random, length);
      switch (random.nextInt(5)) {
        case 0, 1 -> {
          byte[] bytes = noise(step, length);
          await(device.write(offset, filled(buffers, bytes)));
          System.arraycopy(bytes, 0, model, offset, length);
        }
        case 2 -> {
          await(device.zero(offset, length, random.nextBoolean()));
          Arrays.fill(model, offset, offset + length, (byte) 0);
        }
        default -> {
          await(device.read(offset, buffers));
          assertThat(joined(buffers)).isEqualTo(Arrays.copyOfRange(model, offset, offset + length));
        }
      }
      assertThat(Buffers.remaining(buffers)).isEqualTo(length);
    }
    await(device.flush());
    assertThat(read(0, model.length)).isEqualTo(model);
    int at = 0;
    for (Extent extent : await(device.extents(0, model.length))) {
      int length = (int) extent.lengthBytes();
      assertThat(length).isPositive();
      if (extent.hole()) {
        assertThat(read(at, length)).isEqualTo(new byte[length]);
      }
      at += length;
    }
    assertThat(at).isBetween(1, model.length);
  }

  @Test
  void takesMoreBuffersThanOneSystemCallDoes() throws IOException {
    int count = 2500;
    ByteBuffer pool = Buffers.aligned(count * 4096);
    ByteBuffer[] backwards = new ByteBuffer[count];
    Arrays.setAll(backwards, i -> pool.slice((count - 1 - i) * 4096, 4096));
    byte[] bytes = noise(2, count * 4096);
    await(device.write(4096, filled(backwards, bytes)));
    assertThat(read(4096, bytes.length)).isEqualTo(bytes);
    await(device.read(4096, filled(backwards, new byte[bytes.length])));
    assertThat(joined(backwards)).isEqualTo(bytes);
  }

  @Test
  void oneBufferFeedsManyWritesInFlight() throws IOException {
    byte[] bytes = noise(3, 4096);
    ByteBuffer shared = Buffers.aligned(4096).put(0, bytes).asReadOnlyBuffer();
    await(
        Futures.all(
            IntStream.range(0, 200).mapToObj(i -> device.write(i * 8192L, shared)).toList()));
    await(Futures.all(List.of(device.flush(), device.flush(), device.flush())));
    for (int i = 0; i < 200; i++) {
      assertThat(read(i * 8192L, 8192)).isEqualTo(Arrays.copyOf(bytes, 8192));
    }
  }

  @Test
  void trimLeavesOldBytesOrZerosAndSparesItsNeighbours() throws IOException {
    byte[] bytes = noise(4, 3 * 4096);
    await(device.write(0, ByteBuffer.wrap(bytes)));
    await(device.trim(4096, 4096));
    byte[] punched = bytes.clone();
    Arrays.fill(punched, 4096, 8192, (byte) 0);
    assertThat(read(0, bytes.length)).isIn(bytes, punched);
  }

  @Test
  void refusesMisalignedAndOutlyingRequests() throws IOException {
    int sector = device.sectorBytes();
    assertThat(device.sizeBytes()).isEqualTo(SIZE);
    assertFails(device.read(sector / 2, ByteBuffer.allocate(sector)), Kind.INVALID);
    assertFails(device.write(0, ByteBuffer.allocate(sector + 1)), Kind.INVALID);
    assertFails(device.write(SIZE, ByteBuffer.allocate(sector)), Kind.INVALID);
    assertFails(device.zero(-sector, sector, true), Kind.INVALID);
    assertFails(device.trim(sector, Long.MAX_VALUE - sector + 1), Kind.INVALID);
    assertFails(device.extents(SIZE, sector), Kind.INVALID);
    assertThat(read(SIZE - sector, sector)).isEqualTo(new byte[sector]);
  }

  @Test
  void emptyRequestsSucceed() throws IOException {
    await(device.write(SIZE));
    await(device.zero(0, 0, true));
    await(device.zero(512 * 8, 0, false));
    assertThat(read(0, 0)).isEmpty();
  }
}
