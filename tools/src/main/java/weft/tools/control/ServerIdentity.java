package weft.tools.control;

import java.util.List;

/**
 * What commands find a server by.
 *
 * @param members the identity of each member that it holds, which is the same through any link
 */
public record ServerIdentity(long pid, String name, String uuid, List<String> members) {
  static final String COMMAND = "identify";
}
