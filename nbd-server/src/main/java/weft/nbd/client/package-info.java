/**
 * One connection to another server's export.
 *
 * <p>May use: disk, disk.remote, nbd.loop, nbd.protocol, nbd.server.
 */
package weft.nbd.client;
