/**
 * Seeded disks, nodes and time, for tests.
 *
 * <p>May use: disk, disk.remote, disk.support.
 */
package weft.disk.sim;
