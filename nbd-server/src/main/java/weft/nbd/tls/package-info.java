/**
 * Certificates and keys.
 *
 * <p>May use: disk, disk.support.
 */
package weft.nbd.tls;
