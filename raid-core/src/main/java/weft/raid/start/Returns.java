package weft.raid.start;

import java.io.IOException;
import java.util.List;
import java.util.function.Consumer;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.engine.Engine;
import weft.raid.journal.format.JournalState;
import weft.raid.md.format.Superblock;
import weft.raid.setup.Areas;

/** Brings back a member that was away, so that it is sent only what it has missed. */
public final class Returns {
  private Returns() {}

  /**
   * False if the array does not know what this member has missed. It then needs a rebuild.
   *
   * @param evenIfFailed false to take only one that was merely absent
   */
  public static boolean takeBack(Loop loop, Engine engine, Candidate member, boolean evenIfFailed)
      throws IOException {
    Superblock own = member.superblock();
    if (member.device().readOnly()
        || member.obstacle().isPresent()
        || member.bad().unreadable()
        || !member.hasRoom()
        || !loop.await(engine.admin().expects(member, evenIfFailed))) {
      return false;
    }
    Superblock renewed = own.renewed(loop.random(), own.devNumber());
    Areas.provide(loop, member, null, null);
    Areas.writeHeader(loop, member.limited(), renewed, JournalState.NONE);
    return loop.await(engine.admin().takeBack(member, renewed, /* asked= */ evenIfFailed));
  }

  /** At a start: takes back those that were merely absent, and says why the others are left out. */
  static void takeBackAbsent(
      Loop loop, Engine engine, Assembly assembly, List<Candidate> stale, Consumer<String> listener)
      throws IOException {
    for (Candidate member : stale) {
      try {
        if (!takeBack(loop, engine, member, false)) {
          listener.accept(assembly.staleWarning(member));
        }
      } catch (DeviceException failure) {
        listener.accept(
            "%s cannot be taken back (%s), and is left out."
                .formatted(member.name(), failure.getMessage()));
      }
    }
  }
}
