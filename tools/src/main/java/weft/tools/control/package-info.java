/**
 * How a command finds a server, or a stopped array, and talks to it.
 *
 * <p>May use: disk, disk.support, raid.model, tools.host, tools.text.
 */
package weft.tools.control;
