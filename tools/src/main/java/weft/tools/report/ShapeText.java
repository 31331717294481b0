package weft.tools.report;

import java.util.Map;
import weft.tools.text.Sizes;

/** Levels and layouts in mdadm's words. */
public final class ShapeText {
  private static final int Q_LAST = 16;

  private static final Map<Integer, String> PARITY_LAYOUTS =
      Map.of(
          0,
          "left-asymmetric",
          1,
          "right-asymmetric",
          2,
          "left-symmetric",
          3,
          "right-symmetric",
          4,
          "parity-first",
          5,
          "parity-last",
          8,
          "ddf-zero-restart",
          9,
          "ddf-N-restart",
          10,
          "ddf-N-continue");

  private ShapeText() {}

  public static String level(int level) {
    return level == -1 ? "linear" : "RAID-" + level;
  }

  /** As in "RAID-5 of 4, left-symmetric, 64 KiB chunks". */
  static String shape(int level, int slots, int layout, long chunkBytes) {
    return level(level)
        + " of "
        + slots
        + (level >= 5 ? ", " + layout(level, layout) : "")
        + (level == 1 || chunkBytes == 0 ? "" : ", " + Sizes.format(chunkBytes) + " chunks");
  }

  private static String layout(int level, int layout) {
    if (level == 10) {
      int near = layout & 0xff;
      int far = (layout >>> 8) & 0xff;
      String apart = ((layout & 0x10000) == 0 ? "far=" : "offset=") + far;
      return far == 1 ? "near=" + near : near == 1 ? apart : "near=" + near + " " + apart;
    }
    return level == 6 && layout >= Q_LAST && layout <= Q_LAST + 4
        ? PARITY_LAYOUTS.get(layout - Q_LAST) + "-6"
        : PARITY_LAYOUTS.getOrDefault(layout, "layout " + layout);
  }
}
