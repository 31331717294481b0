/**
 * An array that a command works on: in its server, or opened for the command's length.
 *
 * <p>May use: disk, disk.file, disk.linux, raid, raid.model, tools.console, tools.control,
 * tools.guard, tools.host, tools.members, tools.report, tools.text.
 */
package weft.tools.session;
