/**
 * The numbers and the request header of the NBD protocol.
 *
 * <p>May use: disk.
 */
package weft.nbd.protocol;
