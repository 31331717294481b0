package weft.raid.setup;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.calibrate.StrideBenchmark;
import weft.raid.md.format.Condition;
import weft.raid.md.format.Superblock;
import weft.raid.meta.Region;
import weft.raid.model.Calibration;
import weft.raid.model.RaidException;

/** Runs the stride benchmark in the members' private areas, and stores what it finds there. */
public final class Calibrator {
  private Calibrator() {}

  /** {@code existing} is false for members whose superblocks are yet to be written. */
  public static Map<BlockDevice, Calibration> run(
      Loop loop, Map<BlockDevice, Superblock> members, boolean existing) throws IOException {
    Map<BlockDevice, MemberArea> areas = new LinkedHashMap<>();
    List<StrideBenchmark.Scratch> scratch = new ArrayList<>();
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      BlockDevice device = member.getKey();
      MemberArea area =
          existing
              ? Candidate.read(loop, device).map(Candidate::area).orElse(null)
              : new MemberArea(loop, device, member.getValue(), null);
      if (area == null
          || !area.layout().has(Region.RECORDS)
          || area.condition() == Condition.NEWER) {
        throw new RaidException(
            "%s has no room for a private area before its data, or a newer weft has made one there, so it cannot be calibrated. Nothing was written. Give serve a --max-stride instead."
                .formatted(device.name()));
      }
      areas.put(device, area);
      scratch.add(
          new StrideBenchmark.Scratch(
              device,
              area.span(Region.SCRATCH).firstBytes(),
              area.span(Region.SCRATCH).lengthBytes()));
    }
    Iterator<Calibration> measured = StrideBenchmark.run(loop, scratch).iterator();
    Map<BlockDevice, Calibration> results = new LinkedHashMap<>();
    for (Map.Entry<BlockDevice, Superblock> member : members.entrySet()) {
      MemberArea area = requireNonNull(areas.get(member.getKey()));
      Calibration own = measured.next();
      results.put(member.getKey(), own);
      Areas.renew(loop, member.getKey(), member.getValue(), area);
      Areas.writeCalibration(loop, member.getKey(), member.getValue(), area, own);
    }
    return results;
  }
}
