/**
 * Files and raw devices as block devices.
 *
 * <p>May use: disk, disk.linux, disk.support.
 */
package weft.disk.file;
