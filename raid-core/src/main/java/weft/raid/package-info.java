/**
 * Creates, inspects and opens arrays. Programs that embed weft start here.
 *
 * <p>May use: disk, disk.timeout, raid.engine, raid.journal.recovery, raid.md.assembly,
 * raid.md.format, raid.md.layout, raid.md.setup, raid.model, raid.read.hint, raid.rescue.
 */
package weft.raid;
