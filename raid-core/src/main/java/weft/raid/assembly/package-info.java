/**
 * Which devices are current, and which takes which slot. It never writes.
 *
 * <p>May use: disk, disk.partition, disk.timeout, raid.journal.format, raid.md.format,
 * raid.md.layout, raid.meta, raid.meta.released, raid.model.
 */
package weft.raid.assembly;
