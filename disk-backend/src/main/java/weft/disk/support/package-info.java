/**
 * What weft's modules share, and other programs do not get.
 *
 * <p>May use: disk.
 */
package weft.disk.support;
