package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.meta.EnlargementRecord;
import weft.raid.meta.ScrubRecord;
import weft.raid.model.ArrayStatus;
import weft.raid.model.ArrayStatus.Task.Kind;
import weft.raid.model.Calibration;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;

/** Describes an array, running or not. */
public final class Reports {

  private final Geometry geometry;
  private final Superblock identity;
  private final Assembly assembly;

  public Reports(Assembly assembly) {
    geometry = assembly.geometry();
    identity = assembly.freshest();
    this.assembly = assembly;
  }

  public static ArrayStatus stopped(Loop loop, Assembly assembly, List<JournalStatus> journals)
      throws IOException {
    Reports reports = new Reports(assembly);
    assembly.readRecords();
    ScrubRecord scrubs = assembly.recorded().scrubs();

    return reports.status(
        new Health(
            assembly.dirty(),
            isProtected(assembly),
            assembly.state(),
            assembly.members(),
            LostBlocks.of(loop, assembly),
            assembly.recorded().mismatches().table().count(),
            journals),
        reports.owed(scrubs),
        assembly.calibration(),
        null,
        scrubs == null ? null : scrubs.describe(assembly.geometry()));
  }

  private static boolean isProtected(Assembly assembly) {
    return assembly.hasLogRoom()
        && assembly.syncedRows() == assembly.geometry().rows()
        && assembly.state() != ArrayStatus.State.FAILED;
  }

  /** What differs between a stopped array and a running one. */
  record Health(
      boolean dirty,
      boolean isProtected,
      ArrayStatus.State state,
      List<MemberStatus> members,
      List<ArrayStatus.Range> lost,
      long mismatchedBlocks,
      List<JournalStatus> journals) {}

  ArrayStatus status(
      Health health,
      ArrayStatus.@Nullable Task task,
      @Nullable Calibration calibration,
      ArrayStatus.@Nullable Activity activity,
      @Nullable ScrubResult scrub) {
    return new ArrayStatus(
        identity.name(),
        identity.uuid(),
        geometry.level(),
        geometry.mirror() ? 0 : geometry.stripBlocks() * BLOCK_BYTES,
        assembly.sizeBytes(),
        health.dirty,
        health.isProtected,
        health.state,
        health.members,
        health.lost,
        health.mismatchedBlocks,
        task,
        calibration,
        activity,
        scrub,
        health.journals);
  }

  private ArrayStatus.@Nullable Task owed(@Nullable ScrubRecord scrubs) {
    long total = geometry.rows() * BLOCK_BYTES;
    if (assembly.syncedRows() < geometry.rows()) {
      return waiting(Kind.RESYNC, assembly.syncedRows() * BLOCK_BYTES, total);
    }
    Kind kind = assembly.state() == ArrayStatus.State.HEALTHY ? Kind.REPLACE : Kind.REBUILD;
    long built =
        assembly.seated().stream().mapToLong(Candidate::builtRows).min().orElse(Long.MAX_VALUE);
    if (built != Long.MAX_VALUE) {
      return waiting(kind, Math.min(total, built * BLOCK_BYTES), total);
    }
    if (geometry.reshaping()) {
      return waiting(Kind.GROW, geometry.movedRows() * BLOCK_BYTES, total);
    }
    EnlargementRecord enlargement =
        assembly.recorded().enlargements().values().stream()
            .min(Comparator.comparingLong(EnlargementRecord::zeroedRows))
            .orElse(null);
    if (enlargement != null) {
      return waiting(
          Kind.GROW,
          enlargement.zeroedRows() * BLOCK_BYTES - total,
          enlargement.toRows() * BLOCK_BYTES - total);
    }
    return scrubs != null
            && scrubs.latest().state() == ScrubRecord.State.RUNNING
            && assembly.state() == ArrayStatus.State.HEALTHY
        ? waiting(
            Kind.SCRUB, Math.min(geometry.rows(), scrubs.latest().doneRows()) * BLOCK_BYTES, total)
        : null;
  }

  private static ArrayStatus.Task waiting(Kind kind, long doneBytes, long totalBytes) {
    return new ArrayStatus.Task(kind, doneBytes, totalBytes, 0, false);
  }
}
