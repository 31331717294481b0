/**
 * Recognises and saves what a command would overwrite.
 *
 * <p>May use: disk, tools.text.
 */
package weft.tools.guard;
