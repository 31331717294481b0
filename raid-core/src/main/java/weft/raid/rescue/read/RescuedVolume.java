package weft.raid.rescue.read;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import weft.disk.Buffers;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.disk.image.ReadOnlyDevice;

/** A volume that is read straight from its members, with no cache. Any alignment works. */
public final class RescuedVolume extends ReadOnlyDevice {
  private static final int PART_BYTES = 128 << 10;

  /** Enough to keep every disk of a NAS busy. A degraded part takes memory for each member. */
  private static final int PARTS_IN_FLIGHT = 32;

  /**
   * Which shape each byte has.
   *
   * @param moved the bytes that have the new shape
   * @param refused the bytes that must not be served
   */
  public record Shapes(
      ShapeReader before, ShapeReader after, ByteRanges moved, ByteRanges refused) {
    /** Of an array that is not being reshaped. */
    public static Shapes only(ShapeReader reader) {
      return new Shapes(reader, reader, ByteRanges.NONE, ByteRanges.NONE);
    }

    private ShapeReader at(long offsetBytes) {
      return moved.contains(offsetBytes) ? after : before;
    }
  }

  private final Loop loop;
  private final String name;
  private final Shapes shapes;
  private final ArrayDeque<Runnable> waiting = new ArrayDeque<>();
  private int inFlight;

  public RescuedVolume(Loop loop, String name, Shapes shapes) {
    this.loop = loop;
    this.name = name;
    this.shapes = shapes;
  }

  @Override
  public String name() {
    return name;
  }

  /** Until a reshape ends, the smaller shape's. */
  @Override
  public long sizeBytes() {
    return Math.min(shapes.before.map().sizeBytes(), shapes.after.map().sizeBytes());
  }

  @Override
  public int sectorBytes() {
    return 1;
  }

  /** The first so many ranges that the members are known to lack. */
  public ByteRanges lost(int most) {
    ByteRanges.Builder lost = new ByteRanges.Builder();
    for (long at = 0; at < sizeBytes(); at = shapes.moved.nextEdge(at)) {
      shapes.at(at).listLost(at, Math.min(sizeBytes(), shapes.moved.nextEdge(at)), lost, most);
    }
    return lost.build();
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    long length = Buffers.remaining(targets);
    if (offsetBytes < 0 || length > sizeBytes() - offsetBytes) {
      return Futures.failed(
          DeviceException.Kind.INVALID, name + ": the read lies outside the volume");
    }
    if (shapes.refused.intersects(offsetBytes, offsetBytes + length)) {
      return Futures.failed(
          DeviceException.Kind.IO,
          name + ": the reshape may or may not have moved bytes from " + offsetBytes + " on");
    }
    List<CompletableFuture<Void>> parts = new ArrayList<>();
    for (long at = offsetBytes; at < offsetBytes + length; ) {
      long end =
          Math.min(
              offsetBytes + length,
              Math.min((at / PART_BYTES + 1) * PART_BYTES, shapes.moved.nextEdge(at)));
      parts.add(enqueue(at, Buffers.slice(targets, at - offsetBytes, end - at)));
      at = end;
    }
    return Futures.all(parts);
  }

  private CompletableFuture<Void> enqueue(long offsetBytes, ByteBuffer[] targets) {
    CompletableFuture<Void> done = new CompletableFuture<>();
    loop.execute(
        () -> {
          waiting.add(() -> start(offsetBytes, targets, done));
          startWaiting();
        });
    return done;
  }

  private void startWaiting() {
    while (inFlight < PARTS_IN_FLIGHT && !waiting.isEmpty()) {
      inFlight++;
      waiting.remove().run();
    }
  }

  private void start(long offsetBytes, ByteBuffer[] targets, CompletableFuture<Void> done) {
    Futures.after(
        shapes
            .at(offsetBytes)
            .read(offsetBytes, (int) Buffers.remaining(targets))
            .thenAccept(bytes -> scatter(bytes, targets)),
        failure ->
            loop.execute(
                () -> {
                  inFlight--;
                  Futures.settle(done, failure);
                  startWaiting();
                }));
  }

  private static void scatter(byte[] bytes, ByteBuffer[] targets) {
    int from = 0;
    for (ByteBuffer target : targets) {
      target.put(target.position(), bytes, from, target.remaining());
      from += target.remaining();
    }
  }

  /** The caller closes the members. */
  @Override
  public void close() {}
}
