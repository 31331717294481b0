/**
 * When and in what order dirty blocks go to the members (HLM and LRW). Destage lists the steps.
 *
 * <p>May use: disk, raid.cache, raid.journal.log, raid.md.layout, raid.member, raid.model,
 * raid.write.batch, raid.write.plan.
 */
package weft.raid.write;
