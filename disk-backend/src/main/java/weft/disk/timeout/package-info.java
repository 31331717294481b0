/**
 * A time limit on a device's requests.
 *
 * <p>May use: disk.
 */
package weft.disk.timeout;
