package weft.raid.md.parity;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;
import weft.raid.model.Level;

class RowCodeTest {
  private static ByteBuffer[] row(Geometry geometry, long row, long seed) {
    ByteBuffer[] cells = new ByteBuffer[geometry.slots()];
    SplittableRandom random = new SplittableRandom(seed);
    for (int slot = 0; slot < cells.length; slot++) {
      byte[] bytes = new byte[BLOCK_BYTES];
      random.nextBytes(bytes);
      cells[slot] = Buffers.aligned(BLOCK_BYTES).put(0, bytes);
    }
    new RowCode(geometry).encode(row, slot -> cells[slot], geometry.parityMask(row));
    return cells;
  }

  @Test
  void qIsMds() {
    Geometry geometry = new Geometry(Level.RAID6, 5, 1, 8);
    ByteBuffer[] cells = row(geometry, 2, 1);
    cells[4].put(9, (byte) 0x11);
    cells[0].put(9, (byte) 0x80);
    cells[1].put(9, (byte) 0xc3);
    new RowCode(geometry).encode(2, slot -> cells[slot], geometry.parityMask(2));
    assertThat(new byte[] {cells[2].get(9), cells[3].get(9)}).containsExactly(0x52, 0x27);
  }

  @ParameterizedTest
  @ValueSource(ints = {4, 7, 32})
  void anyTwoBlocksAreRecoveredAndAnyOneThatIsWrongIsFound(int slots) {
    Geometry geometry = new Geometry(Level.RAID6, slots, 1, 8);
    RowCode code = new RowCode(geometry);
    long parity = geometry.parityMask(3);
    ByteBuffer[] right = row(geometry, 3, slots);
    ByteBuffer[] cells = row(geometry, 3, slots);
    for (int first = 0; first < slots; first++) {
      for (int second = 0; second <= first; second++) {
        cells[first].putLong(100, 1);
        cells[second].putLong(200, 2);
        assertThat(code.suspect(3, slot -> cells[slot]))
            .isEqualTo(first == second ? first : RowCode.UNKNOWN);
        long lost = 1L << first | 1L << second;
        code.recover(3, slot -> cells[slot], lost & ~parity, parity & ~lost);
        code.encode(3, slot -> cells[slot], lost & parity);
        assertThat(cells).isEqualTo(right);
      }
    }
  }
}
