/**
 * Finds, opens and prepares members by the names that users give them.
 *
 * <p>May use: disk, disk.file, disk.image, disk.linux, disk.support, disk.timeout, nbd, raid,
 * raid.model, tools.console, tools.control, tools.guard, tools.host, tools.report, tools.text.
 */
package weft.tools.members;
