/**
 * How a command finds a server, or a stopped array, and talks to it.
 *
 * <p>May use: disk, raid.model, tools.host, tools.text.
 */
package weft.tools.control;
