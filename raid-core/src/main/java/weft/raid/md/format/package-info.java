/**
 * The metadata that Linux knows: superblocks, the bitmap's header and the bad block log.
 *
 * <p>May use: disk, raid.md.layout, raid.model.
 */
package weft.raid.md.format;
