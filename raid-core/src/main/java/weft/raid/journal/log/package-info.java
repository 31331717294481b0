/**
 * The log that closes the write hole and answers flushes. FlushRound lists the steps of a flush.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.consistency, raid.journal.device,
 * raid.journal.format, raid.md.format, raid.md.layout, raid.member, raid.memory, raid.meta,
 * raid.model, raid.rows.
 */
package weft.raid.journal.log;
