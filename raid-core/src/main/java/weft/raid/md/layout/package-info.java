/**
 * Where Linux md puts each block of the volume.
 *
 * <p>May use: raid.model.
 */
package weft.raid.md.layout;
