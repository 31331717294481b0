/**
 * A device behind a connection that may break and come back.
 *
 * <p>May use: disk.
 */
package weft.disk.remote;
