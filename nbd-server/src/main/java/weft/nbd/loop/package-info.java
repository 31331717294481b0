/**
 * What the network thread adds to Netty's.
 *
 * <p>May use: nothing.
 */
package weft.nbd.loop;
