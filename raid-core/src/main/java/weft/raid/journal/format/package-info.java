/**
 * The bytes of the log on the members, and of the journals.
 *
 * <p>May use: disk, raid.md.format, raid.md.layout, raid.meta.
 */
package weft.raid.journal.format;
