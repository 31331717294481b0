package weft.tools.control;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What commands find a server by.
 *
 * @param members the identity of each member that it holds, which is the same through any link
 * @param service the systemd instance that it runs as, or null
 */
public record ServerIdentity(
    long pid, String name, String uuid, List<String> members, @Nullable String service) {
  static final String COMMAND = "identify";
}
