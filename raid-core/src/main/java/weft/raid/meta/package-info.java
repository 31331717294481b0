/**
 * The private area: its root, its records and its paged tables. It does no I/O.
 *
 * <p>May use: disk.
 */
package weft.raid.meta;
