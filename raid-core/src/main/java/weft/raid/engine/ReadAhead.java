package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Map;
import weft.disk.BlockDevice;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.assembly.Candidate;
import weft.raid.member.Member;
import weft.raid.member.Priority;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.read.prefetch.Prefetcher;
import weft.raid.write.batch.Parts;

/** Carries out a prefetcher's advice, and tells it what the members cost. */
final class ReadAhead implements Prefetcher.Host {
  private final Parts parts;
  private final MatrixStripeCache cache;
  private final Loader loader;
  private final DiskProfile[] profiles;

  ReadAhead(Parts parts, Loader loader, Assembly assembly) {
    this.parts = parts;
    this.loader = loader;
    cache = parts.cache();
    profiles = new DiskProfile[parts.geometry().slots()];
    Calibration shared = assembly.calibration();
    for (int slot = 0; slot < profiles.length; slot++) {
      Candidate holder = assembly.holder(slot);
      Calibration own =
          holder == null || holder.area() == null ? shared : holder.area().calibration();
      profiles[slot] = own == null ? DiskProfile.ASSUMED : own.profile();
    }
  }

  void use(Map<BlockDevice, Calibration> measured) {
    for (Member member : parts.members().working()) {
      Calibration own = measured.get(member.device());
      if (own != null) {
        profiles[member.memberState().slot()] = own.profile();
      }
    }
  }

  @Override
  public void fetch(long firstBlock, long endBlock, boolean throughParity) {
    long end = Math.min(endBlock, parts.geometry().blocks());
    for (long number = firstBlock; number < end && cache.mayLoadAhead(); number++) {
      if (cache.get(number) == null
          && loader.start(number, Priority.PREFETCH, throughParity) == null) {
        break;
      }
    }
  }

  @Override
  public void release(long firstBlock, long endBlock) {
    cache.release(firstBlock, endBlock);
  }

  /**
   * Half of what is not dirty, so that the hot set keeps the rest; more while there is hardly any
   * hot set.
   */
  @Override
  public long roomBlocks() {
    long free = (long) cache.frames() - cache.unwritten();
    return Math.max(cache.frames() / 64, Math.max(free / 2, free * 3 / 4 - cache.hot()));
  }

  @Override
  public long depthRows(int slot, long row) {
    Member member = parts.members().at(slot);
    return profiles[slot].depthBytes(member == null ? 0 : member.meanSeekBytes(), row * BLOCK_BYTES)
        / BLOCK_BYTES;
  }

  @Override
  public boolean seeks(int slot) {
    return profiles[slot].seeks();
  }

  @Override
  public boolean degraded() {
    return parts.members().degradedMask() != 0;
  }

  @Override
  public long nanoTime() {
    return parts.loop().nanoTime();
  }
}
