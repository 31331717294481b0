/**
 * The numbers and the request header of the NBD protocol.
 *
 * <p>May use: nothing.
 */
package weft.nbd.protocol;
