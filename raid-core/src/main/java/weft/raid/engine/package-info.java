/**
 * Wires a running array together, and serves its clients' requests.
 *
 * <p>May use: disk, disk.timeout, raid.cache, raid.journal.device, raid.journal.log,
 * raid.md.assembly, raid.md.format, raid.md.layout, raid.member, raid.memory, raid.model,
 * raid.read.hint, raid.read.load, raid.read.prefetch, raid.sync, raid.write.batch,
 * raid.write.destage.
 */
package weft.raid.engine;
