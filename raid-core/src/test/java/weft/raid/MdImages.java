package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.BiConsumer;
import java.util.stream.IntStream;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.DeviceException;
import weft.disk.sim.DiskModel;
import weft.disk.sim.SimLoop;
import weft.disk.sim.SimulatedDisk;
import weft.raid.md.format.Superblock;
import weft.raid.md.format.SuperblockEditor;
import weft.raid.md.parity.Syndromes;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;
import weft.raid.rescue.map.AddressMap;
import weft.raid.rescue.map.ParityMap;
import weft.raid.rescue.map.ParityRow;
import weft.raid.rescue.map.Shape;

/**
 * Simulated disks that hold an array as Linux would have left it. Where each chunk goes is the
 * address maps' word, which {@code RescueIT} holds against the real kernel.
 */
final class MdImages {
  static final int DATA_OFFSET = 1 << 20;

  final SimLoop loop = new SimLoop();
  final List<SimulatedDisk> disks;
  final SplittableRandom random;

  MdImages(long seed, int slots, long usedBytes) {
    random = new SplittableRandom(seed).split();
    disks = SimulatedArray.newDisks(loop, slots, 2 * DATA_OFFSET + usedBytes, DiskModel.INSTANT);
  }

  /** A write of one chunk. */
  record Write(int slot, long offsetBytes, byte[] bytes) {}

  /** The writes that put whole rows of the volume in their places, with their parity. */
  static List<Write> writes(AddressMap map, byte[] volume, long first, long end, long dataOffset) {
    List<Write> all = new ArrayList<>();
    Map<Long, Syndromes> sums = new TreeMap<>();
    for (long at = first; at < end; at += map.at(at).lengthBytes()) {
      AddressMap.Piece piece = map.at(at);
      int from = (int) Math.min(at, volume.length);
      byte[] bytes = Arrays.copyOfRange(volume, from, from + (int) piece.lengthBytes());
      piece
          .copies()
          .forEach(copy -> all.add(new Write(copy.slot(), dataOffset + copy.offsetBytes(), bytes)));
      AddressMap.Place place = piece.copies().get(0);
      if (piece.row() != null) {
        sums.computeIfAbsent(place.offsetBytes(), row -> new Syndromes(bytes.length, true))
            .addData(bytes, piece.row().exponent(place.slot()));
      }
    }
    sums.forEach(
        (offset, sum) -> {
          ParityRow row = ((ParityMap) map).rowAt(offset);
          all.add(new Write(row.p(), dataOffset + offset, sum.byP()));
          if (row.q() != ParityRow.NONE) {
            all.add(new Write(row.q(), dataOffset + offset, sum.byQ(0)));
          }
        });
    return all;
  }

  void apply(Write write) {
    disks.get(write.slot).poke(write.offsetBytes, write.bytes);
  }

  /** Gives each disk its superblock. The slots are the disks' numbers. */
  void label(Shape shape, BiConsumer<Integer, SuperblockEditor> more) {
    for (int slot = 0; slot < disks.size(); slot++) {
      SuperblockEditor own =
          Superblock.blank(new UUID(1, 2), "md", Instant.EPOCH)
              .shape(
                  shape.level(),
                  shape.layout(),
                  shape.slots(),
                  shape.chunkBytes(),
                  shape.usedBytes())
              .member(slot, new UUID(3, slot), 4096, DATA_OFFSET, shape.usedBytes())
              .roles(IntStream.range(0, disks.size()).toArray())
              .resyncOffsetBytes(Superblock.IN_SYNC);
      more.accept(slot, own);
      byte[] bytes = new byte[Superblock.BYTES];
      own.build().encode().get(bytes);
      disks.get(slot).poke(4096, bytes);
    }
  }

  Rescue open(List<BlockDevice> members, boolean force) throws IOException {
    return Rescue.open(loop, new OpenOptions().force(force), null, members);
  }

  /** The ranges that give errors, to the nearest unit. All the others must be right. */
  List<ArrayStatus.Range> unreadable(Rescue rescue, byte[] expected, int unit) throws IOException {
    assertThat(rescue.volume().sizeBytes()).isEqualTo(expected.length);
    ByteRanges.Builder errors = new ByteRanges.Builder();
    for (int at = 0; at < expected.length; at += 16 * unit) {
      int end = Math.min(expected.length, at + 16 * unit);
      boolean whole = reads(rescue, expected, at, end);
      int failures = 0;
      for (int part = at; !whole && part < end; part += unit) {
        if (!reads(rescue, expected, part, part + unit)) {
          errors.add(part, part + unit);
          failures++;
        }
      }
      assertThat(whole || failures > 0).as("a read fails only if a part of it does").isTrue();
    }
    assertThat(disks).allMatch(disk -> disk.writes() == 0);
    ByteRanges all = errors.build();
    return IntStream.range(0, all.count())
        .mapToObj(
            range -> new ArrayStatus.Range(all.first(range), all.end(range) - all.first(range)))
        .toList();
  }

  private boolean reads(Rescue rescue, byte[] expected, int first, int end) throws IOException {
    byte[] bytes = new byte[end - first];
    try {
      loop.await(rescue.volume().read(first, ByteBuffer.wrap(bytes)));
    } catch (DeviceException lost) {
      return false;
    }
    assertThat(Arrays.equals(bytes, 0, bytes.length, expected, first, end))
        .as("bytes from %d are right", first)
        .isTrue();
    return true;
  }
}
