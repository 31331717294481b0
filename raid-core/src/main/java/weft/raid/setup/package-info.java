/**
 * Writes to members outside a running array: creating, adopting, calibrating, and making spares.
 *
 * <p>May use: disk, disk.timeout, raid.assembly, raid.calibrate, raid.journal.format,
 * raid.md.format, raid.md.layout, raid.meta, raid.meta.released, raid.model.
 */
package weft.raid.setup;
