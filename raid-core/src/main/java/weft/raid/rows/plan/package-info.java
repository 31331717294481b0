/**
 * The rxw-matrix and the contiguity transform (CT), as pure functions.
 *
 * <p>May use: raid.model.
 */
package weft.raid.rows.plan;
