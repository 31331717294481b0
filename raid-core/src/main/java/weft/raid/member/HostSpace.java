package weft.raid.member;

import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.model.ArrayEvent;

/** Whether a file system that holds sparse members has run out of room. */
public final class HostSpace {
  private final Loop loop;
  private final Members members;
  private final Events events;
  private Consumer<@Nullable String> onChange = shortage -> {};
  private boolean full;

  HostSpace(Loop loop, Members members, Events events) {
    this.loop = loop;
    this.members = members;
    this.events = events;
  }

  /** Hears each time that a write finds no room, and with null when none is waiting any more. */
  public void onChange(Consumer<@Nullable String> action) {
    onChange = action;
  }

  /** Whether some write is waiting for room in the file system behind a member. */
  public boolean full() {
    return full;
  }

  /**
   * Hears that a member's write found no room and will be tried again; or, with null, that none of
   * its writes is waiting any more.
   */
  void changed(Member member, @Nullable String shortage) {
    boolean was = full;
    full = members.all().stream().anyMatch(one -> !one.requests.needRoom().isEmpty());
    if (full && !was) {
      events.announce(
          ArrayEvent.Kind.NO_SPACE,
          member,
          shortage + ". Writes are refused until there is room; those in the cache are kept.");
    } else if (was && !full) {
      events.log("There is room again, and writes go on.");
    }
    if (shortage != null || !full) {
      loop.execute(() -> onChange.accept(full ? shortage : null));
    }
  }
}
