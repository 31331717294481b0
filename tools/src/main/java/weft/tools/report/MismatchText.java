package weft.tools.report;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;
import weft.tools.text.Text;

/**
 * Tells a person how to find out which version of the mismatched blocks is right, and how to keep
 * it.
 *
 * @param named the words that name the array in a command
 */
record MismatchText(StatusReport array, String named) {
  List<String> advice() {
    if (array.mismatchedBlocks() == 0) {
      return List.of();
    }
    String news =
        "%d blocks %s, and are not repaired."
            .formatted(
                array.mismatchedBlocks(),
                mirror() ? "differ between the copies" : "disagree with their parity");
    if (array.state() != ArrayStatus.State.HEALTHY) {
      return List.of(
          news + " Where the member that left had the good version, only it has that now.");
    }
    if (wrongMembersAreKnown()) {
      return List.of(news + " The wrong member is known. To mend them: weft scrub " + named);
    }
    List<String> lines = new ArrayList<>();
    lines.add(
        news
            + " weft cannot tell which version is right, and keeps each. weft scrub lists the offsets.");
    lines.add(
        "To look at each version, %sserve these in turn and check the files there:"
            .formatted(array.serving() ? "stop the array, then " : ""));
    lines.addAll(mirror() ? mirrorSteps() : paritySteps());
    return lines;
  }

  private List<String> mirrorSteps() {
    List<String> lines = new ArrayList<>();
    paths().forEach(path -> lines.add(look(List.of(path))));
    lines.add(
        "Then copy the right one over the others: weft scrub --repair --trust MEMBER " + named);
    return lines;
  }

  private List<String> paritySteps() {
    List<String> lines = new ArrayList<>(List.of(look(paths())));
    for (String left : paths()) {
      lines.add(look(paths().stream().filter(path -> !path.equals(left)).toList()));
    }
    lines.add("If the first is right: weft scrub --repair --trust data " + named);
    lines.add(
        "If another is, the member that it leaves out is wrong. Rebuild that: weft fail --old MEMBER %s, then weft add --new MEMBER %s"
            .formatted(named, named));
    return lines;
  }

  private static String look(List<String> members) {
    return "  weft serve --read-only " + Text.quoteAll(members);
  }

  /** Whether the last complete scrub was told not to repair, and could name each wrong member. */
  private boolean wrongMembersAreKnown() {
    return Stream.iterate(array.scrub(), Objects::nonNull, ScrubResult::previous)
        .filter(scrub -> !scrub.running() && scrub.interrupted() == null)
        .anyMatch(
            scrub ->
                scrub.repairedBlocks() == 0
                    && scrub.mismatchedBlocks() > 0
                    && scrub.mismatches().stream().allMatch(one -> one.slot() != null));
  }

  private boolean mirror() {
    return array.level() == 1;
  }

  private List<String> paths() {
    return array.members().stream()
        .filter(member -> member.state() == MemberStatus.State.ACTIVE)
        .map(StatusReport.Member::path)
        .filter(Objects::nonNull)
        .toList();
  }
}
