/**
 * The files that the command enable writes.
 *
 * <p>May use: disk, disk.support, tools.attach, tools.host, tools.text.
 */
package weft.tools.service;
