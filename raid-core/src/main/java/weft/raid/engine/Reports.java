package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import org.jspecify.annotations.Nullable;
import weft.raid.assembly.Assembly;
import weft.raid.batch.Counters;
import weft.raid.batch.Parts;
import weft.raid.cache.BlockCache;
import weft.raid.format.Superblock;
import weft.raid.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;

/** Describes an array, running or not. */
public final class Reports {
  private Reports() {}

  public static ArrayStatus stopped(Assembly assembly) {
    Geometry geometry = assembly.geometry();
    Superblock identity = assembly.freshest();
    return new ArrayStatus(
        identity.name(),
        identity.uuid(),
        geometry.level(),
        geometry.stripBlocks() * BLOCK_BYTES,
        geometry.sizeBytes(),
        assembly.dirty(),
        false,
        assembly.state(),
        assembly.members(),
        resync(geometry, assembly.syncedRows()),
        assembly.calibration(),
        null);
  }

  static ArrayStatus running(
      Parts parts, Superblock identity, boolean dirty, @Nullable Calibration calibration) {
    Geometry geometry = parts.geometry();
    Members members = parts.members();
    BlockCache cache = parts.cache();
    Counters counters = parts.counters();
    ArrayStatus.State working =
        members.emptyMask() == 0 ? ArrayStatus.State.HEALTHY : ArrayStatus.State.DEGRADED;
    return new ArrayStatus(
        identity.name(),
        identity.uuid(),
        geometry.level(),
        geometry.stripBlocks() * BLOCK_BYTES,
        geometry.sizeBytes(),
        dirty || cache.unwritten() > 0,
        false,
        members.halted() ? ArrayStatus.State.FAILED : working,
        members.status(),
        resync(geometry, members.syncedRows()),
        calibration,
        new ArrayStatus.Activity(
            bytes(cache.frames()),
            bytes(cache.unwritten()),
            counters.readBytes,
            counters.writtenBytes,
            bytes(counters.filledBlocks),
            counters.requestsSaved,
            bytes(cache.prefetchUsedBlocks()),
            bytes(cache.prefetchWastedBlocks())));
  }

  private static ArrayStatus.@Nullable Task resync(Geometry geometry, long syncedRows) {
    return syncedRows == geometry.rows()
        ? null
        : new ArrayStatus.Task("resync", bytes(syncedRows), bytes(geometry.rows()));
  }

  private static long bytes(long blocks) {
    return blocks * BLOCK_BYTES;
  }
}
