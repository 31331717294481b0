package weft.raid.bench;

import java.nio.ByteBuffer;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.model.Level;

/** One row of a RAID-6 of six members. An operation is a byte of data, so ops/ns is GB/s. */
@State(Scope.Thread)
@Fork(1)
@Warmup(iterations = 2, time = 1)
@Measurement(iterations = 3, time = 1)
@OutputTimeUnit(TimeUnit.NANOSECONDS)
@OperationsPerInvocation(4 * 4096)
public class ParityBench {
  private final Geometry geometry = new Geometry(Level.RAID6, 6, 1, 1);
  private final RowCode code = new RowCode(geometry);
  private final ByteBuffer[] cells =
      Stream.generate(() -> Buffers.aligned(4096)).limit(6).toArray(ByteBuffer[]::new);

  @Benchmark
  public void copy() {
    for (int slot = 1; slot <= 4; slot++) {
      cells[0].put(0, cells[slot], 0, 4096);
    }
  }

  @Benchmark
  public void computeP() {
    code.encode(0, slot -> cells[slot], 1L << geometry.paritySlot(0, 0));
  }

  @Benchmark
  public void computeBoth() {
    code.encode(0, slot -> cells[slot], geometry.parityMask(0));
  }

  @Benchmark
  public void recoverTwo() {
    code.recover(0, slot -> cells[slot], 0b01010, geometry.parityMask(0));
  }
}
