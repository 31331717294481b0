package weft.raid.member;

/** Who goes first at a member. A later class is passed over only a few times in a row. */
public enum Priority {
  /** A client waits for it. */
  DEMAND,
  DESTAGE,
  PREFETCH,
  /** Work that walks the whole array. */
  BACKGROUND
}
