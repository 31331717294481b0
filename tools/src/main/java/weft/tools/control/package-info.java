/**
 * How a command finds a server, or a stopped array, and talks to it.
 *
 * <p>May use: disk, tools.host, tools.text.
 */
package weft.tools.control;
