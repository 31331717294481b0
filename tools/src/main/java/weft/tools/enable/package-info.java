/**
 * Sets an array up as a service.
 *
 * <p>May use: disk, disk.file, disk.linux, disk.support, raid, raid.model, tools.attach,
 * tools.console, tools.control, tools.guard, tools.host, tools.members, tools.report, tools.server,
 * tools.service, tools.session, tools.text.
 */
package weft.tools.enable;
