/**
 * The commands.
 *
 * <p>May use: disk, disk.file, nbd, raid, raid.model, tools.alert, tools.attach, tools.control,
 * tools.guard, tools.host, tools.metrics, tools.report, tools.service, tools.text.
 */
package weft.tools.cli;
