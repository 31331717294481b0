package weft.raid.meta;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import weft.raid.model.Calibration;
import weft.raid.model.DiskProfile;
import weft.raid.model.StrideRule;
import weft.raid.model.Strides;

/**
 * A member's calibration.
 *
 * <pre>
 * u16 points, each u16 stride, f32 read, f32 write
 * four rules (the paper's read and write, the used read and write), each
 *   u16 S_max, u16 excluded regions, each u16 first, u16 last
 * u8 whether the member seeks; its access times and its transfer rates, each
 *   u16 samples, each u64 bytes, f32 value
 * </pre>
 */
public final class CalibrationRecord {
  private CalibrationRecord() {}

  public static ByteBuffer encode(Calibration calibration) {
    ByteBuffer out =
        Envelope.newBody(RecordKind.CALIBRATION.maxBodyBytes())
            .putShort((short) calibration.curve().size());
    for (Calibration.Point point : calibration.curve()) {
      out.putShort((short) point.stride());
      out.putFloat((float) point.read()).putFloat((float) point.write());
    }
    for (Strides strides : List.of(calibration.paper(), calibration.used())) {
      for (StrideRule rule : List.of(strides.read(), strides.write())) {
        out.putShort((short) rule.max()).putShort((short) rule.excluded().size());
        rule.excluded()
            .forEach(gap -> out.putShort((short) gap.first()).putShort((short) gap.last()));
      }
    }
    DiskProfile profile = calibration.profile();
    out.put((byte) (profile.seeks() ? 1 : 0));
    for (List<DiskProfile.Sample> samples :
        List.of(profile.accessSeconds(), profile.bytesPerSecond())) {
      out.putShort((short) samples.size());
      samples.forEach(sample -> out.putLong(sample.bytes()).putFloat((float) sample.value()));
    }
    return out.flip();
  }

  public static Calibration decode(ByteBuffer in) {
    List<Calibration.Point> curve = new ArrayList<>();
    for (int left = in.getShort(); left > 0; left--) {
      curve.add(new Calibration.Point(in.getShort(), in.getFloat(), in.getFloat()));
    }
    return new Calibration(
        curve,
        new Strides(rule(in), rule(in)),
        new Strides(rule(in), rule(in)),
        new DiskProfile(in.get() != 0, samples(in), samples(in)));
  }

  private static List<DiskProfile.Sample> samples(ByteBuffer in) {
    List<DiskProfile.Sample> samples = new ArrayList<>();
    for (int left = in.getShort(); left > 0; left--) {
      samples.add(new DiskProfile.Sample(in.getLong(), in.getFloat()));
    }
    return samples;
  }

  private static StrideRule rule(ByteBuffer in) {
    int max = in.getShort();
    List<StrideRule.Region> excluded = new ArrayList<>();
    for (int left = in.getShort(); left > 0; left--) {
      excluded.add(new StrideRule.Region(in.getShort(), in.getShort()));
    }
    return new StrideRule(max, excluded);
  }
}
