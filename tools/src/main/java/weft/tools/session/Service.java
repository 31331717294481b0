package weft.tools.session;

import java.util.List;
import weft.tools.host.Systemd;
import weft.tools.members.Location;
import weft.tools.text.Text;

/**
 * The systemd service that a server runs as.
 *
 * @param instance what follows "weft@"
 * @param members its MEMBERS. They are part of its key, since after an edit another array may be
 *     meant
 */
public record Service(String instance, List<Location> members) {
  /** What it is called in {@link KnownArrays}. */
  public String key() {
    return members.isEmpty() ? instance : instance + " " + Text.quoteAll(members);
  }

  public String unit() {
    return Systemd.service(instance);
  }
}
