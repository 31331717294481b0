/**
 * Tells hooks and mailboxes of events.
 *
 * <p>May use: raid.model, tools.host, tools.text.
 */
package weft.tools.alert;
