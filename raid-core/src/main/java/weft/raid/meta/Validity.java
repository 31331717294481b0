package weft.raid.meta;

import org.jspecify.annotations.Nullable;
import weft.raid.md.format.Superblock;

/**
 * The one rule for when something in the private area still counts. Linux and earlier wefts write
 * to an array and leave the area as it is, and mdadm neither copies nor zeroes it on a new member.
 *
 * <p>An <i>era</i> is a time in which only this weft has written to a member. It marks each
 * superblock that it writes, and any other writer drops that mark before it changes data. So a
 * superblock with no mark begins a new era, and one sector of the root makes void all that belongs
 * to the old one.
 */
public enum Validity {
  /** History, which stays true whoever writes. */
  ARRAY,
  /** About one member, for as long as it has its UUID. */
  MEMBER,
  /** About the contents of one member's rows, until anyone else may have changed them. */
  ERA;

  /** The era that a member is in. A new one is named after the update that began it. */
  public static long era(Superblock member, @Nullable AreaRoot root) {
    if (root == null || !member.keepsArea()) {
      return Update.of(member).micros() * 1_000_003 + member.events();
    }
    return root.dropsRegions() ? root.era() + 1 : root.era();
  }

  public boolean counts(Envelope found, Superblock member, long era) {
    return found.array().equals(member.uuid())
        && (this == ARRAY || found.member().equals(member.memberUuid()))
        && (this != ERA || found.era() == era);
  }
}
