/**
 * The stride benchmark, and the profile of a disk's seeks and rates.
 *
 * <p>May use: disk, raid.model.
 */
package weft.raid.calibrate;
