/**
 * A server's connections, from the handshake to the last reply, in bounded memory.
 *
 * <p>May use: disk, nbd.loop, nbd.protocol, nbd.tls.
 */
package weft.nbd.server;
