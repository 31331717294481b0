/**
 * When and in what order dirty blocks go to the members (HLM and LRW). Destage lists the steps.
 *
 * <p>May use: disk, raid.cache, raid.consistency, raid.md.layout, raid.member, raid.model,
 * raid.rows, raid.rows.plan.
 */
package weft.raid.write;
