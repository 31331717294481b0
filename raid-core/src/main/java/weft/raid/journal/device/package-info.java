/**
 * The journals of a running array: who they are, their faults, and the I/O on their rings.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.journal.format, raid.md.layout, raid.member,
 * raid.memory, raid.meta, raid.model.
 */
package weft.raid.journal.device;
