/**
 * The bytes of the log on the members, and of the journals.
 *
 * <p>May use: disk.
 */
package weft.raid.journal.format;
