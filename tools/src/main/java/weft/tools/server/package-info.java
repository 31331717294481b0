/**
 * A server from its start to its stop.
 *
 * <p>May use: disk, disk.linux, disk.support, nbd, raid, raid.model, tools.alert, tools.attach,
 * tools.console, tools.control, tools.host, tools.members, tools.metrics, tools.report,
 * tools.session, tools.text.
 */
package weft.tools.server;
