/**
 * What the commands print, as text and as JSON.
 *
 * <p>May use: raid.model, tools.text.
 */
package weft.tools.report;
