package weft.tools.cli;

import java.util.List;
import java.util.Locale;
import weft.tools.report.StatusReport;

/** The file systems that weft can fit to an array's stripes. */
enum FileSystem {
  EXT4,
  XFS;

  String word() {
    return name().toLowerCase(Locale.ROOT);
  }

  String program() {
    return "mkfs." + word();
  }

  /** The command that makes it, without the device. */
  List<String> command(StatusReport array) {
    long dataSlots =
        array.members().stream()
                .filter(member -> member.slot() != null)
                .map(StatusReport.Member::slot)
                .distinct()
                .count()
            - Values.level("" + array.level()).parities();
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
