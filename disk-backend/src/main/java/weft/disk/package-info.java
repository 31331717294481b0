/**
 * Block devices, and the loop on which their requests complete.
 *
 * <p>May use: nothing.
 */
package weft.disk;
