/**
 * P and Q parity, as Linux md computes them.
 *
 * <p>May use: disk, raid.md.layout, raid.model.
 */
package weft.raid.md.parity;
