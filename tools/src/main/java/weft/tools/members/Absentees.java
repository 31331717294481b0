package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.tools.text.Text;

/**
 * The named paths that turned out to be no members. A typing mistake, a loose cable or a shifted
 * drive letter must not cost an array its redundancy unasked.
 */
final class Absentees {
  private final List<IOException> unopened = new ArrayList<>();
  private final List<String> strangers = new ArrayList<>();

  void unopened(IOException failure) {
    unopened.add(failure);
  }

  /** Notes a disk that holds something else, in words that complete "it holds ...". */
  void stranger(String path, String what) {
    strangers.add("%s is no member of this array: it holds %s.".formatted(path, what));
  }

  boolean anyUnopened() {
    return !unopened.isEmpty();
  }

  IOException firstFailure() {
    return unopened.get(0);
  }

  /** A sentence for each. */
  List<String> reasons() {
    return Stream.concat(unopened.stream().map(Text::reason), strangers.stream()).toList();
  }

  /**
   * Whether the array can start without them at no cost. A disk that holds something else is
   * harmless if the array has all its members, or is only read. A path that cannot be opened is
   * harmless if it may be a member that the array has already dropped, or a journal: an array that
   * needs its journal refuses by itself.
   *
   * @param writes whether the array may be written, which makes absent members stale
   */
  boolean harmless(ArrayStatus array, @Nullable MemberReport freshest, boolean writes) {
    List<MemberStatus> members = array.members();
    int slots = freshest == null ? 0 : freshest.slots().length();
    List<Integer> absent =
        IntStream.range(0, Math.min(members.size(), slots))
            .filter(
                slot ->
                    members.get(slot).state() != MemberStatus.State.ACTIVE
                        && members.get(slot).state() != MemberStatus.State.REBUILDING)
            .boxed()
            .toList();
    if (freshest != null && absent.stream().anyMatch(freshest::seesHeld)) {
      return unopened.isEmpty() && (strangers.isEmpty() || !writes);
    }
    return unopened.size()
        <= absent.stream().filter(slot -> members.get(slot).path() == null).count()
            + array.journals().stream().filter(journal -> journal.path() == null).count();
  }
}
