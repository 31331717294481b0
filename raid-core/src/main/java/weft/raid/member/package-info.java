/**
 * A running array's members: their queues, states, faults and superblocks.
 *
 * <p>May use: disk, disk.timeout, raid.assembly, raid.journal.format, raid.md.format,
 * raid.md.layout, raid.memory, raid.meta, raid.model.
 */
package weft.raid.member;
