/**
 * This machine's devices, mounts, programs and service manager.
 *
 * <p>May use: disk, disk.file, tools.text.
 */
package weft.tools.host;
