/**
 * Starts an array, from its log if it crashed. Recovery lists the steps.
 *
 * <p>May use: disk, disk.timeout, raid.cache, raid.engine, raid.journal.log, raid.md.assembly,
 * raid.md.format, raid.md.layout, raid.md.setup, raid.member, raid.memory, raid.model.
 */
package weft.raid.start;
