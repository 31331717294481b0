/**
 * The private area: its root, its records and its paged tables. It does no I/O.
 *
 * <p>May use: disk, raid.md.format, raid.md.layout, raid.model.
 */
package weft.raid.meta;
