/**
 * Reads the private area as earlier releases wrote it. Nothing writes these formats.
 *
 * <p>May use: disk.
 */
package weft.raid.meta.released;
