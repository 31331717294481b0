/**
 * An NBD server for any block device, and a client with the same codec.
 *
 * <p>May use: disk, disk.linux, disk.remote, disk.support, nbd.client, nbd.loop, nbd.protocol,
 * nbd.server, nbd.tls.
 */
package weft.nbd;
