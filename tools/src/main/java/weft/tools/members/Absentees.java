package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import weft.raid.model.ArrayStatus;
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

  /** Hears of a disk that holds something else, in words that complete "it holds ...". */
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
   * Whether they are harmless. A stranger is if the array lacks nobody whom it counts on, and a
   * path that cannot be opened if it may be a member that the array has given up already, or a
   * journal. An array that needs the journal says so itself.
   *
   * @param writes whether the array may be written, which makes whoever is absent stale
   */
  boolean harmless(ArrayStatus array, String countedSlots, boolean writes) {
    List<MemberStatus> members = array.members();
    List<Integer> absent =
        IntStream.range(0, Math.min(members.size(), countedSlots.length()))
            .filter(
                slot ->
                    members.get(slot).state() != MemberStatus.State.ACTIVE
                        && members.get(slot).state() != MemberStatus.State.REBUILDING)
            .boxed()
            .toList();
    if (absent.stream().anyMatch(slot -> countedSlots.charAt(slot) != '.')) {
      return unopened.isEmpty() && (strangers.isEmpty() || !writes);
    }
    return unopened.size()
        <= absent.stream().filter(slot -> members.get(slot).path() == null).count()
            + array.journals().stream().filter(journal -> journal.path() == null).count();
  }
}
