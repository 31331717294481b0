/**
 * This machine's devices, mounts, programs and service manager.
 *
 * <p>May use: disk.file, tools.text.
 */
package weft.tools.host;
