package weft.tools.server;

import java.util.List;
import java.util.Locale;
import weft.raid.model.Level;
import weft.tools.report.StatusReport;

/** The file systems that weft can fit to an array's stripes. */
public enum FileSystem {
  EXT4,
  XFS;

  public String word() {
    return name().toLowerCase(Locale.ROOT);
  }

  public String program() {
    return "mkfs." + word();
  }

  /** The command that makes it, without the device. */
  public List<String> command(StatusReport array) {
    if (array.chunkBytes() == 0) {
      return this == EXT4 ? List.of(program(), "-b", "4096") : List.of(program());
    }
    long dataSlots = (long) array.slots() - Level.of(array.level()).orElseThrow().parities();
    int stride = array.chunkBytes() / 4096;
    return this == EXT4
        ? List.of(
            program(),
            "-b",
            "4096",
            "-E",
            "stride=%s,stripe_width=%s".formatted(stride, stride * dataSlots))
        : List.of(program(), "-d", "su=%s,sw=%s".formatted(array.chunkBytes(), dataSlots));
  }
}
