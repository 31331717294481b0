/**
 * Frames, and tables of records, off the heap.
 *
 * <p>May use: disk, disk.support, raid.md.layout.
 */
package weft.raid.memory;
