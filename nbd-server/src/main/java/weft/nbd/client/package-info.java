/**
 * One connection to another server's export.
 *
 * <p>May use: disk, disk.remote, disk.support, nbd.loop, nbd.protocol.
 */
package weft.nbd.client;
