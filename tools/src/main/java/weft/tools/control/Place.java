package weft.tools.control;

import static java.util.Objects.requireNonNull;

import java.util.Collections;
import java.util.List;

/**
 * What tells a disk, a file or an export from a copy of it.
 *
 * @param file its real path if it is a file, and else empty
 * @param marks two places are the same if they share one. A disk with no serial number has none
 */
public record Place(String file, List<String> marks, boolean remote) {
  public Place {
    requireNonNull(file, "file is missing");
    marks = List.copyOf(marks);
  }

  public boolean isSame(Place other) {
    return !Collections.disjoint(marks, other.marks);
  }

  /** Whether they are certainly two places. A remote and a local one may be the same file. */
  public boolean differsFrom(Place other) {
    return !marks.isEmpty() && !other.marks.isEmpty() && remote == other.remote && !isSame(other);
  }
}
