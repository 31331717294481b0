/**
 * The program's entry points, for users and for the build.
 *
 * <p>May use: disk, disk.linux, disk.support, nbd, tools.cli, tools.console, tools.control,
 * tools.host, tools.service.
 */
package weft.tools;
