/**
 * Recognises and saves what a command would overwrite.
 *
 * <p>May use: disk, disk.file, tools.text.
 */
package weft.tools.guard;
