package weft.tools.host;

import java.util.List;
import weft.tools.text.Text;

/** The file systems that weft can fit to an array's stripes. */
public enum FileSystem {
  EXT4,
  XFS;

  public String program() {
    return "mkfs." + Text.word(this);
  }

  /** The command that makes it, without the device. */
  public List<String> command(int chunkBytes, int dataSlots) {
    if (chunkBytes == 0) {
      return this == EXT4 ? List.of(program(), "-b", "4096") : List.of(program());
    }

    int stride = chunkBytes / 4096;
    return this == EXT4
        ? List.of(
            program(),
            "-b",
            "4096",
            "-E",
            "stride=%s,stripe_width=%s".formatted(stride, stride * dataSlots))
        : List.of(program(), "-d", "su=%s,sw=%s".formatted(chunkBytes, dataSlots));
  }
}
