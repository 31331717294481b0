/**
 * Where Linux md puts each byte of a volume, at every level and in every layout. It does no I/O.
 *
 * <p>May use: raid.md.format, raid.md.layout.
 */
package weft.raid.rescue.map;
