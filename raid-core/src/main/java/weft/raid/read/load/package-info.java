/**
 * Brings blocks into the cache, for clients, prefetchers and hints.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.journal.device, raid.md.layout, raid.member,
 * raid.memory, raid.model, raid.read.hint, raid.read.prefetch, raid.rows.
 */
package weft.raid.read.load;
