/**
 * Images of failing disks, and ddrescue's maps of what they lack.
 *
 * <p>May use: disk, disk.support.
 */
package weft.disk.image;
