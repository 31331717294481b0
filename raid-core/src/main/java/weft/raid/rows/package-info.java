/**
 * The one way to the rows. RowIo reads and writes them, RowStates says what is valid in each, and a
 * Batch computes.
 *
 * <p>May use: disk, raid.assembly, raid.cache, raid.md.format, raid.md.layout, raid.md.parity,
 * raid.member, raid.memory, raid.meta, raid.rows.plan.
 */
package weft.raid.rows;
