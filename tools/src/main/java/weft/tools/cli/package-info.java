/**
 * The commands: their options, their help and their exit status.
 *
 * <p>May use: disk, disk.file, disk.linux, disk.timeout, nbd, raid, raid.model, tools.alert,
 * tools.attach, tools.console, tools.control, tools.enable, tools.guard, tools.host, tools.members,
 * tools.metrics, tools.report, tools.server, tools.service, tools.session, tools.text.
 */
package weft.tools.cli;
