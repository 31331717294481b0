/**
 * A running array's members: their queues, states, faults and superblocks.
 *
 * <p>May use: disk, raid.md.assembly, raid.md.format, raid.md.layout, raid.memory, raid.model.
 */
package weft.raid.member;
