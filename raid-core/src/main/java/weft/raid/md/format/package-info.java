/**
 * The bytes on a member: md's metadata, and weft's private area beside it.
 *
 * <p>May use: disk, raid.md.layout, raid.model.
 */
package weft.raid.md.format;
