/**
 * Certificates and keys.
 *
 * <p>May use: disk.
 */
package weft.nbd.tls;
