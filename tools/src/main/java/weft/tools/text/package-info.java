/**
 * Text to and from people: sizes, lists, quoting and JSON.
 *
 * <p>May use: disk.support.
 */
package weft.tools.text;
