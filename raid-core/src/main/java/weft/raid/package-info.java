/**
 * Creates, inspects and opens arrays. Programs that embed weft start here.
 *
 * <p>May use: disk, disk.timeout, raid.assembly, raid.engine, raid.journal.format, raid.md.format,
 * raid.md.layout, raid.meta, raid.model, raid.read.hint, raid.rescue, raid.setup, raid.start.
 */
package weft.raid;
