package weft.raid.md.format;

/** Bytes on a member are not what they should be. The message is a phrase, without the member. */
public final class FormatException extends Exception {
  private static final long serialVersionUID = 1;

  private FormatException(String fault) {
    super(fault);
  }

  /** The phrase. */
  public String fault() {
    return String.valueOf(getMessage());
  }

  public static void check(boolean holds, String fault) throws FormatException {
    if (!holds) {
      throw new FormatException(fault);
    }
  }
}
