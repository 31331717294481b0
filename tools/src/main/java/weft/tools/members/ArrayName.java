package weft.tools.members;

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
}
