package weft.raid.write;

import weft.raid.rows.BatchReader;

/**
 * How many frames a batch will probably need for the gaps between its dirty rows. Sparse batches
 * fill little, so they may be longer.
 */
final class GapBudget {
  /** Margins over what the last batch asked for, since one that asks for too many must wait. */
  private static final double MARGIN_FACTOR = 1.5;

  private static final double MARGIN_SHARE = 0.06;

  private double share = 1;

  int frames(long cells) {
    return (int) Math.ceil(share * (double) cells);
  }

  void learn(BatchReader.Outline plan) {
    if (plan.gapCells() > 0) {
      double asked = (double) plan.filledGapCells() / plan.gapCells();
      share = Math.min(1, Math.max(MARGIN_FACTOR * asked + MARGIN_SHARE, share / 2));
    }
  }
}
