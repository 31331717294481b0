package weft.raid.model;

import java.util.Arrays;
import java.util.Optional;

/** A RAID level. */
public enum Level {
  RAID0(0, 0, 1),
  RAID5(5, 1, 3),
  RAID6(6, 2, 4),
  /** A mirror, of two or three members. */
  RAID1(1, 1, 2);

  /** The most members that an array can have. */
  public static final int MAX_MEMBERS = 32;

  private final int number;
  private final int parities;
  private final int minMembers;

  Level(int number, int parities, int minMembers) {
    this.number = number;
    this.parities = parities;
    this.minMembers = minMembers;
  }

  /** The level with this number, if weft has it. */
  public static Optional<Level> of(int number) {
    return Arrays.stream(values()).filter(level -> level.number == number).findFirst();
  }

  public int number() {
    return number;
  }

  /** Parity strips in a stripe, and so the members that may be lost. For RAID-1, of two members. */
  public int parities() {
    return parities;
  }

  /** The same for an array of so many members. A mirror's further copies count as parity. */
  public int parities(int slots) {
    return this == RAID1 ? slots - 1 : parities;
  }

  /** The most members of an array of this level. */
  public int maxMembers() {
    return this == RAID1 ? 3 : MAX_MEMBERS;
  }

  /** The fewest members of a new array. */
  public int minMembers() {
    return minMembers;
  }

  @Override
  public String toString() {
    return "RAID-" + number;
  }
}
