package weft.raid.member;

import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayEvent;
import weft.raid.model.OpenOptions;

/**
 * Tells the array's owner what happens: in lines of the log, and in events that a hook can act on.
 */
public final class Events {
  private final Consumer<String> listener;
  private final Consumer<ArrayEvent> onEvent;

  public Events(OpenOptions options) {
    listener = options.listener();
    onEvent = options.onEvent();
  }

  public void log(String message) {
    listener.accept(message);
  }

  /** Both a line and an event. */
  public void announce(ArrayEvent.Kind kind, @Nullable Member member, String message) {
    log(message);
    raise(kind, member, message);
  }

  /** To a hook, a journal is a member. {@code name} is null if it is missing. */
  public void journalFailed(@Nullable String name, String message) {
    log(message);
    onEvent.accept(new ArrayEvent(ArrayEvent.Kind.MEMBER_FAILED, name, message));
  }

  void raise(ArrayEvent.Kind kind, @Nullable Member member, String message) {
    onEvent.accept(new ArrayEvent(kind, member == null ? null : member.name(), message));
  }
}
