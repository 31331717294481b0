/**
 * Text to and from people: sizes, lists, quoting and JSON.
 *
 * <p>May use: nothing.
 */
package weft.tools.text;
