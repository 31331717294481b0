package weft.raid.model;

import org.jspecify.annotations.Nullable;

/**
 * How an array is to grow, beyond the members that are added.
 *
 * @param level the level that it is to have, or null to keep it
 * @param fill use the space that larger members have gained
 */
public record GrowOptions(@Nullable Level level, boolean fill) {}
