/**
 * What the network thread adds to Netty's.
 *
 * <p>May use: disk.
 */
package weft.nbd.loop;
