package weft.raid.write.destage;

import weft.raid.write.batch.BatchReader;

/**
 * How many frames a batch reserves for the gaps between its dirty rows. Sparse batches fill little,
 * and are long only if they reserve no more than they are likely to need.
 */
final class GapBudget {
  /** Margins over what the last batch asked for, since one that asks for more fills nothing. */
  private static final double MARGIN_FACTOR = 1.5;

  private static final double MARGIN_SHARE = 0.06;

  private double share = 1;

  int frames(long cells) {
    return (int) Math.ceil(share * (double) cells);
  }

  void learn(BatchReader.Gaps gaps) {
    if (gaps.cells() > 0) {
      double asked = (double) gaps.filled() / gaps.cells();
      share = Math.min(1, Math.max(MARGIN_FACTOR * asked + MARGIN_SHARE, share / 2));
    }
  }
}
