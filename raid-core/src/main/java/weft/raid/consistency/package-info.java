/**
 * What the engine asks of the log, and how an array with no log does the same.
 *
 * <p>May use: disk, raid.cache, raid.member, raid.rows.
 */
package weft.raid.consistency;
