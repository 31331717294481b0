package weft.tools.alert;

import java.util.Locale;
import java.util.Objects;
import weft.raid.model.ArrayEvent;
import weft.tools.text.Text;

/**
 * An event in the words that a hook or a mail gets. Each part is one line, fit for a terminal.
 *
 * @param event such as member-failed
 * @param member empty if it is about none
 */
public record Alert(String event, String array, String member, String message) {
  public Alert {
    array = Text.escape(array);
    member = Text.escape(member);
    message = Text.escape(message);
  }

  public static Alert of(String array, ArrayEvent event) {
    return new Alert(
        event.kind().name().toLowerCase(Locale.ROOT).replace('_', '-'),
        array,
        Objects.requireNonNullElse(event.member(), ""),
        event.message());
  }

  /** Whether it is too ordinary to be worth a mail. */
  boolean isRoutine() {
    return event.equals("rebuild-started") || event.equals("scrub-finished");
  }

  /** The subject is plain ASCII with no encoded word, so a name can add nothing to the headers. */
  String mail(String address, String host) {
    String subject =
        "weft: %s: %s on %s".formatted(event, array, host).replaceAll("[^ -~]|=(?=\\?)", "_");
    return "To: %s\nSubject: %s\n".formatted(address, subject)
        + "Auto-Submitted: auto-generated\nMIME-Version: 1.0\nContent-Type: text/plain; charset=UTF-8\nContent-Transfer-Encoding: 8bit\n\n"
        + "Array:   %s\n%sMessage: %s\n\n"
            .formatted(array, member.isEmpty() ? "" : "Member:  " + member + "\n", message)
        + "For its state and what to do, run on %s: sudo weft status %s\n"
            .formatted(host, Text.quote(array));
  }
}
