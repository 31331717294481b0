/**
 * Writes to members outside a running array: creating, adopting, calibrating, and making spares.
 *
 * <p>May use: disk, disk.timeout, raid.calibrate, raid.md.assembly, raid.md.format, raid.md.layout,
 * raid.model.
 */
package weft.raid.setup;
