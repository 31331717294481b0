/**
 * An NBD server for any block device, and a client with the same codec.
 *
 * <p>May use: disk, disk.remote.
 */
package weft.nbd;
