/**
 * The options and reports of the public interface.
 *
 * <p>May use: disk.
 */
package weft.raid.model;
