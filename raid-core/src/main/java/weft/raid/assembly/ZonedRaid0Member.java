package weft.raid.assembly;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.Extent;
import weft.disk.Futures;
import weft.disk.Remote;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Zones;

/**
 * One slot of a RAID-0 over unequal members, as it would be if all were equal. Each of its strips
 * is found on whichever member holds that chunk, so the engine needs to know of no zones.
 */
final class ZonedRaid0Member implements BlockDevice {
  private interface Piece {
    CompletableFuture<Void> run(
        BlockDevice device, long offsetBytes, long doneBytes, int lengthBytes);
  }

  private final List<Candidate> members;
  private final Zones zones;
  private final int slot;
  private final BlockDevice own;
  private final long dataOffset;
  private final long chunkBytes;

  ZonedRaid0Member(List<Candidate> members, Zones zones, int slot) {
    this.members = members;
    this.zones = zones;
    this.slot = slot;
    own = members.get(slot).device();
    dataOffset = members.get(slot).superblock().dataOffsetBytes();
    chunkBytes = members.get(slot).superblock().chunkBytes();
  }

  @Override
  public String name() {
    return own.name();
  }

  @Override
  public long sizeBytes() {
    return Math.max(
        own.sizeBytes(), dataOffset + (zones.chunks() / members.size() + 1) * chunkBytes);
  }

  @Override
  public CompletableFuture<Void> checkPresent(long neededBytes) {
    Superblock member = members.get(slot).superblock();
    return own.checkPresent(member.dataOffsetBytes() + member.usedBytes());
  }

  @Override
  public int sectorBytes() {
    return own.sectorBytes();
  }

  @Override
  public Optional<Remote> remote() {
    return own.remote();
  }

  @Override
  public boolean readOnly() {
    return own.readOnly();
  }

  @Override
  public CompletableFuture<Void> read(long offsetBytes, ByteBuffer... targets) {
    return split(
        offsetBytes,
        Buffers.remaining(targets),
        (device, at, done, length) -> device.read(at, Buffers.slice(targets, done, length)));
  }

  @Override
  public CompletableFuture<Void> write(long offsetBytes, ByteBuffer... sources) {
    return split(
        offsetBytes,
        Buffers.remaining(sources),
        (device, at, done, length) -> device.write(at, Buffers.slice(sources, done, length)));
  }

  @Override
  public CompletableFuture<Void> flush() {
    return Futures.all(members.stream().map(member -> member.device().flush()).toList());
  }

  @Override
  public CompletableFuture<Void> zero(long offsetBytes, long lengthBytes, boolean mayPunch) {
    return split(
        offsetBytes, lengthBytes, (device, at, done, length) -> device.zero(at, length, mayPunch));
  }

  @Override
  public boolean zeroesFast() {
    return own.zeroesFast();
  }

  @Override
  public CompletableFuture<Void> trim(long offsetBytes, long lengthBytes) {
    return split(offsetBytes, lengthBytes, (device, at, done, length) -> device.trim(at, length));
  }

  @Override
  public CompletableFuture<List<Extent>> extents(long offsetBytes, long lengthBytes) {
    return CompletableFuture.completedFuture(List.of(new Extent(lengthBytes, false)));
  }

  @Override
  public void close() {}

  /** The last stripe may lack some strips. The volume ends before them, so they are passed over. */
  private CompletableFuture<Void> split(long offsetBytes, long lengthBytes, Piece piece) {
    if (offsetBytes < dataOffset) {
      return piece.run(own, offsetBytes, 0, (int) lengthBytes);
    }
    List<CompletableFuture<Void>> pieces = new ArrayList<>();
    for (long done = 0; done < lengthBytes; ) {
      long at = offsetBytes + done - dataOffset;
      int length = (int) Math.min(lengthBytes - done, chunkBytes - at % chunkBytes);
      long chunk = at / chunkBytes * members.size() + slot;
      if (chunk < zones.chunks()) {
        Zones.Place place = zones.place(chunk);
        Candidate holder = members.get(place.slot());
        pieces.add(
            piece.run(
                holder.device(),
                holder.superblock().dataOffsetBytes()
                    + place.strip() * chunkBytes
                    + at % chunkBytes,
                done,
                length));
      }
      done += length;
    }
    return Futures.all(pieces);
  }
}
