/**
 * A time limit on a device's requests.
 *
 * <p>May use: disk, disk.support.
 */
package weft.disk.timeout;
