/**
 * Opens any md array for reading, apart from the engine, and mends what its members lack.
 *
 * <p>May use: disk, disk.image, disk.partition, disk.timeout, raid.assembly, raid.md.format,
 * raid.md.layout, raid.meta, raid.model, raid.rescue.map, raid.rescue.read, raid.rescue.reshape.
 */
package weft.raid.rescue;
