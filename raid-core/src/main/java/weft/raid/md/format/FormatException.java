package weft.raid.md.format;

/** Bytes on a member are not what they should be. The message is a phrase, without the member. */
public final class FormatException extends Exception {
  private static final long serialVersionUID = 1;

  private final Condition condition;

  private FormatException(String fault, Condition condition) {
    super(fault);
    this.condition = condition;
  }

  /** The phrase. */
  public String fault() {
    return String.valueOf(getMessage());
  }

  public Condition condition() {
    return condition;
  }

  public static void check(boolean holds, Condition otherwise) throws FormatException {
    if (!holds) {
      throw new FormatException(otherwise.toString(), otherwise);
    }
  }

  static void check(boolean holds, String damage) throws FormatException {
    if (!holds) {
      throw new FormatException(damage, Condition.DAMAGED);
    }
  }
}
