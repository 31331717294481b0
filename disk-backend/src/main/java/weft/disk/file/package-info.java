/**
 * Files and raw devices as block devices.
 *
 * <p>May use: disk.
 */
package weft.disk.file;
