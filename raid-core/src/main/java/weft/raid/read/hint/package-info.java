/**
 * Fetching ahead through the hints of a client (IPODS).
 *
 * <p>May use: disk, raid.md.layout, raid.member, raid.memory.
 */
package weft.raid.read.hint;
