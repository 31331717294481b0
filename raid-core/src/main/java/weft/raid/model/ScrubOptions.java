package weft.raid.model;

import org.jspecify.annotations.Nullable;

/**
 * What a scrub does about rows that disagree with their parity. Every scrub rewrites bad sectors.
 *
 * @param trusted the member of {@link Repair#TRUST_MEMBER}, and otherwise null
 */
public record ScrubOptions(Repair repair, @Nullable MemberRef trusted) {
  public static final ScrubOptions NO_REPAIR = new ScrubOptions(Repair.NONE, null);
  public static final ScrubOptions DEFAULT = new ScrubOptions(Repair.CERTAIN, null);
  public static final ScrubOptions TRUST_DATA = new ScrubOptions(Repair.TRUST_DATA, null);

  /** The order is part of the on-disk format. */
  public enum Repair {
    NONE,
    /** Only where two parities, or two other copies, name the wrong member. */
    CERTAIN,
    /** Those, and elsewhere the parity is computed from the data. Not for a mirror. */
    TRUST_DATA,
    /** One copy of a mirror is written over the others. */
    TRUST_MEMBER
  }

  public ScrubOptions {
    if ((repair == Repair.TRUST_MEMBER) != (trusted != null)) {
      throw new IllegalArgumentException("TRUST_MEMBER, and no other repair, takes a member");
    }
  }

  public static ScrubOptions trusting(MemberRef member) {
    return new ScrubOptions(Repair.TRUST_MEMBER, member);
  }
}
