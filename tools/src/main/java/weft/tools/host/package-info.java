/**
 * This machine's devices, mounts, programs and service manager.
 *
 * <p>May use: disk, disk.file, disk.linux, disk.support, tools.text.
 */
package weft.tools.host;
