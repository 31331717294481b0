/**
 * Finds out from the data how far a reshape of Linux's has really come.
 *
 * <p>May use: disk, raid.md.layout, raid.rescue.map, raid.rescue.read.
 */
package weft.raid.rescue.reshape;
