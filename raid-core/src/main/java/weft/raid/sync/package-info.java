/**
 * Resync, rebuild and scrub.
 *
 * <p>May use: disk, raid.cache, raid.journal.log, raid.md.format, raid.md.layout, raid.md.parity,
 * raid.member, raid.memory, raid.model, raid.write.batch.
 */
package weft.raid.sync;
