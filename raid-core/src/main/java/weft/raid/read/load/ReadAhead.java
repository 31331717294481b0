package weft.raid.read.load;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.read.prefetch.Prefetcher;

/** Carries out a prefetcher's advice, and tells it what the members cost. */
public final class ReadAhead implements Prefetcher.Host {
  private final Loop loop;
  private final Members members;
  private final MatrixStripeCache cache;
  private final Loader loader;
  private final DiskProfile[] profiles;

  public ReadAhead(
      Loop loop, Members members, MatrixStripeCache cache, Loader loader, Assembly assembly) {
    this.loop = loop;
    this.members = members;
    this.cache = cache;
    this.loader = loader;
    profiles = new DiskProfile[members.geometry().slots()];
    Calibration shared = assembly.calibration();
    for (int slot = 0; slot < profiles.length; slot++) {
      Candidate holder = assembly.holder(slot);
      Calibration own =
          holder == null || holder.area().calibration() == null
              ? shared
              : holder.area().calibration();
      profiles[slot] = own == null ? DiskProfile.ASSUMED : own.profile();
    }
  }

  public void use(Map<BlockDevice, Calibration> measured) {
    for (Member member : members.working()) {
      Calibration own = measured.get(member.device());
      if (own != null) {
        profiles[member.state().slot()] = own.profile();
      }
    }
  }

  @Override
  public void fetch(long firstBlock, long endBlock, boolean throughParity) {
    long end = Math.min(endBlock, members.geometry().blocks());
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
    Member member = members.at(slot);
    return profiles[slot].depthBytes(member == null ? 0 : member.meanSeekBytes(), row * BLOCK_BYTES)
        / BLOCK_BYTES;
  }

  @Override
  public boolean seeks(int slot) {
    return profiles[slot].seeks();
  }

  @Override
  public boolean degraded() {
    return members.degradedMask() != 0;
  }

  @Override
  public long nanoTime() {
    return loop.nanoTime();
  }
}
