package weft.raid.setup;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.calibrate.StrideBenchmark;
import weft.raid.assembly.Candidate;
import weft.raid.meta.PrivateArea;
import weft.raid.md.format.Superblock;
import weft.raid.model.Calibration;
import weft.raid.model.RaidException;

/** Runs the stride benchmark in the members' private areas, and stores what it finds there. */
public final class Calibrator {
  private Calibrator() {}

  public static Map<BlockDevice, Calibration> run(
      Loop loop, Map<BlockDevice, Superblock> members, boolean existing) throws IOException {
    List<StrideBenchmark.Scratch> scratch = new ArrayList<>();
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      long end = PrivateArea.roomEndBytes(member.getValue());
      if (end == 0
          || (existing
              && !Candidate.read(loop, member.getKey()).map(Candidate::hasRoom).orElse(false))) {
        throw new RaidException(
            ("%s has no room for a private area before its data, so it cannot be calibrated."
                    + " Nothing was written. Give serve a --max-stride instead.")
                .formatted(member.getKey().name()));
      }
      scratch.add(
          new StrideBenchmark.Scratch(
              member.getKey(), PrivateArea.SCRATCH_OFFSET_BYTES, PrivateArea.scratchBytes(end)));
    }
    Iterator<Calibration> measured = StrideBenchmark.run(loop, scratch).iterator();
    Map<BlockDevice, Calibration> results = new LinkedHashMap<>();
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      Calibration own = measured.next();
      results.put(member.getKey(), own);
      Areas.writeLabel(loop, member.getKey(), member.getValue(), own);
    }
    return results;
  }
}
