/**
 * Wires a running array together, and serves its clients' requests.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.consistency, raid.journal.device,
 * raid.journal.format, raid.journal.log, raid.md.format, raid.md.layout, raid.member, raid.memory,
 * raid.meta, raid.model, raid.read.hint, raid.read.load, raid.read.prefetch, raid.rows, raid.sync,
 * raid.write.
 */
package weft.raid.engine;
