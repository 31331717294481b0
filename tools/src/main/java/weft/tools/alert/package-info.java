/**
 * Tells hooks and mailboxes of events.
 *
 * <p>May use: disk.linux, disk.support, raid.model, tools.host, tools.report, tools.text.
 */
package weft.tools.alert;
