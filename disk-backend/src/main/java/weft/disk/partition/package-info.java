/**
 * The partitions inside a disk or its image.
 *
 * <p>May use: disk.
 */
package weft.disk.partition;
