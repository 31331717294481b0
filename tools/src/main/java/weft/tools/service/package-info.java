/**
 * The files that the command enable writes.
 *
 * <p>May use: disk, tools.attach, tools.host, tools.text.
 */
package weft.tools.service;
