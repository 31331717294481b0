/**
 * Reads, computes and writes some locked rows. Destage, degraded reads and syncs share it.
 *
 * <p>May use: raid.cache, raid.md.layout, raid.md.parity, raid.member, raid.memory, raid.model,
 * raid.write.plan.
 */
package weft.raid.rows;
