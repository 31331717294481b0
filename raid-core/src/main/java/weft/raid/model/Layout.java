package weft.raid.model;

import java.util.Locale;

/** Where RAID-5 puts its parity, in md's order of numbering. RAID-6 is always left-symmetric. */
public enum Layout {
  LEFT_ASYMMETRIC,
  RIGHT_ASYMMETRIC,
  LEFT_SYMMETRIC,
  RIGHT_SYMMETRIC;

  /** As mdadm spells it. */
  public String word() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** Whether parity starts on the last slot and moves left. */
  public boolean left() {
    return this == LEFT_ASYMMETRIC || this == LEFT_SYMMETRIC;
  }

  /** Whether the data starts just after the parity, and not on slot 0. */
  public boolean symmetric() {
    return this == LEFT_SYMMETRIC || this == RIGHT_SYMMETRIC;
  }
}
