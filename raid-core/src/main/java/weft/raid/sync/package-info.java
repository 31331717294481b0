/**
 * Background work: resync, rebuild, scrub and growth.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.consistency, raid.journal.format,
 * raid.md.format, raid.md.layout, raid.md.parity, raid.member, raid.memory, raid.meta, raid.model,
 * raid.rows.
 */
package weft.raid.sync;
