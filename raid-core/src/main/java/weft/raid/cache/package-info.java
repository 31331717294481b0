/**
 * The matrix stripe cache (MSC). It does no I/O.
 *
 * <p>May use: raid.md.layout, raid.memory.
 */
package weft.raid.cache;
