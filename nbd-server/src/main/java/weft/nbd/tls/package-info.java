/**
 * Certificates and keys.
 *
 * <p>May use: nothing.
 */
package weft.nbd.tls;
