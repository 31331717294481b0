/**
 * The journals of a running array: who they are, their faults, and the I/O on their rings.
 *
 * <p>May use: disk, raid.cache, raid.md.assembly, raid.md.format, raid.md.layout, raid.member,
 * raid.memory, raid.model.
 */
package weft.raid.journal.device;
