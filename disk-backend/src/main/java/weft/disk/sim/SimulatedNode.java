package weft.disk.sim;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import weft.disk.DeviceException;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.remote.Link;

/** A server in front of a simulated disk, which can drop its connections, forget, and stay away. */
public final class SimulatedNode {
  private final SimLoop loop;
  private final List<Connection> connections = new ArrayList<>();
  private SimulatedDisk disk;
  private long backNanos;

  public SimulatedNode(SimLoop loop, SimulatedDisk disk) {
    this.loop = loop;
    this.disk = disk;
  }

  /** A new connection, unless the node is away. */
  public CompletableFuture<Link> dial() {
    if (away()) {
      return Futures.failed(
          DeviceException.Kind.DISCONNECTED, disk.name() + ": Connection refused");
    }
    Connection connection = new Connection(disk);
    connections.add(connection);
    return CompletableFuture.completedFuture(connection);
  }

  public boolean away() {
    return loop.nanoTime() < backNanos;
  }

  /** The node loses power, and with it any of its unflushed writes. It is back after the time. */
  public void restart(long awayNanos) {
    backNanos = loop.nanoTime() + awayNanos;
    disk.cutPower();
    List.copyOf(connections).forEach(Connection::close);
  }

  /** As after a power cut of its clients too, who hear nothing more. */
  public void reset() {
    backNanos = 0;
    connections.clear();
  }

  /** Later connections get this disk. */
  public void swap(SimulatedDisk other) {
    disk = other;
  }

  private final class Connection implements Link {
    private final SimulatedDisk target;
    private final List<CompletableFuture<?>> unanswered = new ArrayList<>();
    private final CompletableFuture<Void> ended = new CompletableFuture<>();

    Connection(SimulatedDisk target) {
      this.target = target;
    }

    @Override
    public CompletableFuture<Void> ended() {
      return ended;
    }

    @Override
    public String name() {
      return target.name();
    }

    @Override
    public long sizeBytes() {
      return target.sizeBytes();
    }

    @Override
    public int sectorBytes() {
      return target.sectorBytes();
    }

    @Override
    public boolean readOnly() {
      return target.readOnly();
    }

    @Override
    public boolean zeroesFast() {
      return target.zeroesFast();
    }

    @Override
    public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
      return pass(() -> target.read(offsetBytes, targets));
    }

    @Override
    public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
      return pass(() -> target.write(offsetBytes, sources));
    }

    @Override
    public CompletableFuture<Void> flush() {
      return pass(target::flush);
    }

    @Override
    public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
      return pass(() -> target.zero(offsetBytes, lengthBytes, mayPunch));
    }

    @Override
    public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
      return pass(() -> target.trim(offsetBytes, lengthBytes));
    }

    @Override
    public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
      return pass(() -> target.extents(offsetBytes, lengthBytes));
    }

    @Override
    public void close() {
      connections.remove(this);
      ended.complete(null);
      List.copyOf(unanswered).forEach(request -> request.completeExceptionally(lost()));
    }

    private <T> CompletableFuture<T> pass(Supplier<CompletableFuture<T>> request) {
      if (ended.isDone()) {
        return CompletableFuture.failedFuture(lost());
      }
      CompletableFuture<T> answer = request.get().copy();
      unanswered.add(answer);
      Futures.after(answer, failure -> unanswered.removeIf(CompletableFuture::isDone));
      return answer;
    }

    private DeviceException lost() {
      return new DeviceException(DeviceException.Kind.DISCONNECTED, name() + ": Connection reset");
    }
  }
}
