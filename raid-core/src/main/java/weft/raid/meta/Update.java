package weft.raid.meta;

import weft.raid.md.format.Superblock;

/** One update of the superblocks, which gives every member the same event count and time. */
public record Update(long events, long micros) {
  public static Update of(Superblock member) {
    return new Update(
        member.events(), member.updated().getEpochSecond() * 1_000_000 + member.stamp());
  }
}
