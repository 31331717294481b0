/**
 * The log that closes the write hole and answers flushes. FlushRound lists the steps of a flush.
 *
 * <p>May use: disk, raid.cache, raid.journal.device, raid.md.format, raid.md.layout, raid.member,
 * raid.memory, raid.model, raid.write.batch.
 */
package weft.raid.journal.log;
