/**
 * Reads a volume through an address map, with redundancy in place of what its members lack.
 *
 * <p>May use: disk, disk.image, raid.md.parity, raid.rescue.map.
 */
package weft.raid.rescue.read;
