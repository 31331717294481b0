package weft.raid.model;

import org.jspecify.annotations.Nullable;

/**
 * How an array is to grow, beyond the members that are added.
 *
 * @param level the level that it is to have, or null to keep it
 * @param fill use the space that larger members have gained
 * @param slots how many it is to have, or null for one more with each member that is added. Only a
 *     mirror of three that lacks a member can have fewer
 */
public record GrowOptions(@Nullable Level level, boolean fill, @Nullable Integer slots) {
  public GrowOptions(@Nullable Level level, boolean fill) {
    this(level, fill, null);
  }
}
