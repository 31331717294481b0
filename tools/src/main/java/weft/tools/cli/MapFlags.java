package weft.tools.cli;

import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Option;

/** The option of the commands that read damaged images. */
final class MapFlags {
  @Option(
      names = "--map",
      paramLabel = "MEMBER=MAPFILE",
      description =
          "ddrescue's map of an image, for reading only. May be repeated. One that lies beside its image is found by itself.")
  List<String> words = new ArrayList<>();
}
