/**
 * Reads the private area as earlier releases wrote it. Nothing writes these formats.
 *
 * <p>May use: raid.md.format, raid.md.layout, raid.meta, raid.model.
 */
package weft.raid.meta.released;
