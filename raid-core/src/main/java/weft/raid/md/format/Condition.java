package weft.raid.md.format;

/** What has been found where one of weft's structures should be. Its text completes "it is ...". */
public enum Condition {
  PRESENT("present"),
  ABSENT("absent"),
  UNREADABLE("unreadable"),
  DAMAGED("damaged"),
  NEWER("written by a newer weft"),
  FOREIGN("left by another array or member"),
  OVERLAPPED("overlapped since Linux changed the array");

  private final String text;

  Condition(String text) {
    this.text = text;
  }

  @Override
  public String toString() {
    return text;
  }
}
