/**
 * A device behind a connection that may break and come back.
 *
 * <p>May use: disk, disk.support.
 */
package weft.disk.remote;
