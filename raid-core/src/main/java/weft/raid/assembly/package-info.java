/**
 * Which device takes which slot, by the superblocks. It never writes.
 *
 * <p>May use: disk, disk.partition, disk.timeout, raid.md.format, raid.md.layout, raid.model.
 */
package weft.raid.assembly;
