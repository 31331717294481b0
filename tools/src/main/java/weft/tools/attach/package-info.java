/**
 * Gives a volume to this machine's kernel, and takes it back.
 *
 * <p>May use: disk, disk.linux, disk.support, nbd, raid.model, tools.host, tools.text.
 */
package weft.tools.attach;
