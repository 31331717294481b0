/**
 * Starts an array, from its log if it crashed. Recovery lists the steps.
 *
 * <p>May use: disk, disk.timeout, raid.assembly, raid.cache, raid.engine, raid.journal.format,
 * raid.journal.log, raid.md.format, raid.md.layout, raid.member, raid.memory, raid.meta,
 * raid.model, raid.rows, raid.setup.
 */
package weft.raid.start;
