/**
 * The partitions inside a disk or its image.
 *
 * <p>May use: disk, disk.support.
 */
package weft.disk.partition;
