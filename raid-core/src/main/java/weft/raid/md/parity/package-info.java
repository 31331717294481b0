/**
 * P and Q parity, as Linux md computes them.
 *
 * <p>May use: disk, raid.md.layout.
 */
package weft.raid.md.parity;
