/**
 * Seeded disks, nodes and time, for tests.
 *
 * <p>May use: disk, disk.remote.
 */
package weft.disk.sim;
