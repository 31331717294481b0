package weft.raid.rows.plan;

/**
 * What is known of one row, as masks of slots.
 *
 * @param p the plain XOR among the parity
 * @param dirty data that is to be written
 * @param known blocks whose contents on the member are in memory already
 * @param unreadable blocks that their member cannot give
 * @param unwritable blocks that have no member to take them
 * @param wanted blocks whose contents on the member, or what they should be, the caller needs
 * @param trusted the parity that may be believed
 */
public record Row(
    long data,
    long parity,
    long p,
    long dirty,
    long known,
    long unreadable,
    long unwritable,
    long wanted,
    long trusted) {}
