package weft.tools.cli;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;

/** Where to look for members that are not named, and for how long. */
final class SearchFlags {
  private static final Duration DEFAULT_WAIT = Duration.ofSeconds(30);

  @Option(
      names = "--scan",
      paramLabel = "PATH",
      description =
          "Look for the members in this file, folder or NBD URI, in place of this machine's disks. May be repeated.")
  List<Location> places = new ArrayList<>();

  @Option(
      names = "--wait",
      paramLabel = "SECONDS",
      description =
          "Wait so long for members that are not found, then start without them (default 30).")
  @Nullable String wait;

  /**
   * Throws {@link IllegalArgumentException} for wrong usage. At a boot it waits even while no
   * member is there.
   */
  MemberSearch search(Context context, @Nullable String word, boolean booting) {
    return new MemberSearch(context, word)
        .among(places)
        .waiting(
            wait == null ? DEFAULT_WAIT : Values.seconds("--wait", wait), booting || wait != null);
  }
}
