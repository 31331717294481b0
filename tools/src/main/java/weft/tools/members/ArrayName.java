package weft.tools.members;

import weft.raid.model.MemberReport;

/** The ways in which people write the name or UUID of an array. */
public final class ArrayName {
  private ArrayName() {}

  /** mdadm writes a name as host:name, and a UUID in four groups with colons. */
  public static boolean matches(String name, String uuid, String word) {
    return name.equals(word)
        || name.endsWith(":" + word)
        || word.endsWith(":" + name)
        || uuid.replace("-", "").equalsIgnoreCase(word.replaceAll("[-:]", ""));
  }

  static boolean matches(MemberReport member, String word) {
    return matches(member.name(), member.uuid().toString(), word);
  }
}
