package weft.raid.engine;

import static weft.raid.layout.Geometry.BLOCK_BYTES;

import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.format.Superblock;
import weft.raid.layout.Geometry;
import weft.raid.layout.RowSet;
import weft.raid.model.ArrayStatus;
import weft.raid.model.Calibration;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;

/** Describes an array, running or not. */
public final class Reports {
  private static final int MAX_LOST = 256;

  private final Geometry geometry;
  private final Superblock identity;

  public Reports(Assembly assembly) {
    geometry = assembly.geometry();
    identity = assembly.freshest();
  }

  public static ArrayStatus stopped(Assembly assembly) {
    Reports reports = new Reports(assembly);
    IntFunction<RowSet> bad =
        slot -> {
          Candidate holder = assembly.holder(slot);
          return holder == null ? new RowSet() : holder.badRows();
        };
    return reports.status(
        new Health(
            assembly.dirty(), isProtected(assembly), assembly.state(), assembly.members(), bad),
        reports.owed(assembly),
        assembly.calibration(),
        null,
        null);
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
      IntFunction<RowSet> lostRows) {}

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
        geometry.stripBlocks() * BLOCK_BYTES,
        geometry.sizeBytes(),
        health.dirty,
        health.isProtected,
        health.state,
        health.members,
        lost(health.lostRows),
        task,
        calibration,
        activity,
        scrub);
  }

  private ArrayStatus.@Nullable Task owed(Assembly assembly) {
    long total = geometry.rows() * BLOCK_BYTES;
    if (assembly.syncedRows() < geometry.rows()) {
      return new ArrayStatus.Task("resync", assembly.syncedRows() * BLOCK_BYTES, total, 0);
    }
    String kind = assembly.state() == ArrayStatus.State.HEALTHY ? "replace" : "rebuild";
    long built =
        assembly.seated().stream().mapToLong(Candidate::builtRows).min().orElse(Long.MAX_VALUE);
    return built == Long.MAX_VALUE
        ? null
        : new ArrayStatus.Task(kind, Math.min(total, built * BLOCK_BYTES), total, 0);
  }

  private List<ArrayStatus.Range> lost(IntFunction<RowSet> rows) {
    RowSet blocks = new RowSet();
    for (int slot = 0; slot < geometry.slots(); slot++) {
      for (Map.Entry<Long, Long> range : rows.apply(slot).ranges().entrySet()) {
        long end = Math.min(range.getValue(), geometry.rows());
        for (long row = range.getKey(); row < end && blocks.ranges().size() < MAX_LOST; row++) {
          if ((geometry.dataMask(row) >>> slot & 1) != 0) {
            long block = geometry.blockAt(row, geometry.dataIndex(row, slot));
            blocks.add(block, block + 1);
          }
        }
      }
    }
    return blocks.ranges().entrySet().stream()
        .map(
            run ->
                new ArrayStatus.Range(
                    run.getKey() * BLOCK_BYTES, (run.getValue() - run.getKey()) * BLOCK_BYTES))
        .toList();
  }
}
