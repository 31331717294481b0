/**
 * What the JDK does not offer of Linux: the C library, /proc and /sys.
 *
 * <p>May use: disk.
 */
package weft.disk.linux;
