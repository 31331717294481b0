package weft.tools.alert;

import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayEvent;
import weft.raid.model.ArrayStatus;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/**
 * An event in the words that a hook or a mail gets. Each part is one line, fit for a terminal.
 *
 * @param kind null for a test
 * @param member empty if it is about none
 */
public record Alert(ArrayEvent.@Nullable Kind kind, String array, String member, String message) {
  public Alert {
    array = Text.escape(array);
    member = Text.escape(member);
    message = Text.escape(message);
  }

  public static Alert of(String array, ArrayEvent event) {
    String member = Objects.requireNonNullElse(event.member(), "");
    return new Alert(event.kind(), array, member, event.message());
  }

  /** What is still wrong with an array, if anything. */
  public static Optional<Alert> reminder(StatusReport array) {
    ArrayEvent.Kind kind =
        switch (array.state()) {
          case HEALTHY -> ArrayEvent.Kind.MEMBER_FAILED;
          case DEGRADED -> ArrayEvent.Kind.DEGRADED;
          case FAILED -> ArrayEvent.Kind.ARRAY_FAILED;
        };
    boolean healthy = array.state() == ArrayStatus.State.HEALTHY;
    String news = healthy ? "still lacks a journal" : "is still " + Text.word(array.state());
    return Optional.of(new Alert(kind, array.name(), "", "Reminder: the array " + news + "."))
        .filter(any -> !healthy || array.lostJournal());
  }

  /** Its kind as a hook gets it, such as member-failed. */
  String event() {
    return kind == null ? "test" : Text.word(kind);
  }

  /** Whether it is too ordinary to be worth a mail. */
  boolean isRoutine() {
    return kind == ArrayEvent.Kind.REBUILD_STARTED || kind == ArrayEvent.Kind.SCRUB_FINISHED;
  }

  /** The subject is plain ASCII with no encoded word, so a name can add nothing to the headers. */
  String mail(String address, String host) {
    String subject =
        "weft: %s: %s on %s".formatted(event(), array, host).replaceAll("[^ -~]|=(?=\\?)", "_");
    return "To: %s\nSubject: %s\n".formatted(address, subject)
        + "Auto-Submitted: auto-generated\nMIME-Version: 1.0\nContent-Type: text/plain; charset=UTF-8\nContent-Transfer-Encoding: 8bit\n\n"
        + "Array:   %s\n%sMessage: %s\n\n"
            .formatted(array, member.isEmpty() ? "" : "Member:  " + member + "\n", message)
        + "For its state and what to do, run on %s: sudo weft status %s\n"
            .formatted(host, Text.quote(array));
  }
}
