/**
 * Brings blocks into the cache, for clients, prefetchers and hints.
 *
 * <p>May use: disk, raid.cache, raid.journal.device, raid.md.assembly, raid.md.format,
 * raid.md.layout, raid.member, raid.memory, raid.model, raid.read.hint, raid.read.prefetch,
 * raid.write.batch.
 */
package weft.raid.read.load;
