/**
 * Blocks of memory off the heap.
 *
 * <p>May use: disk, raid.md.layout.
 */
package weft.raid.memory;
