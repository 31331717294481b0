package weft.raid.model;

/**
 * What a growth will make of an array.
 *
 * @param seconds about how long it takes while no client works, or 0 if that is not known
 */
public record GrowthPlan(Level level, int slots, long sizeBytes, long seconds) {}
