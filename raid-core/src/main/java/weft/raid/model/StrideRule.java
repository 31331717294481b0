package weft.raid.model;

import java.util.List;

/**
 * Which gaps are worth filling. A stride is the distance in blocks from one request to the next, so
 * 1 is contiguous.
 *
 * @param max S_max: only strides below it are filled
 * @param excluded strides below S_max that the disk handles well as they are
 */
public record StrideRule(int max, List<Region> excluded) {
  /** The largest S_max. */
  public static final int LIMIT = 1024;

  /** Strides from {@code first} to {@code last}, both included. */
  public record Region(int first, int last) {}

  public StrideRule {
    if (max < 1 || max > LIMIT) {
      throw new IllegalArgumentException("A stride is from 1 to " + LIMIT + " blocks.");
    }
    excluded = List.copyOf(excluded);
  }

  /** Whether to fill the gap between two requests this far apart. */
  public boolean fills(int stride) {
    if (stride < 2 || stride >= max) {
      return false;
    }
    for (Region region : excluded) {
      if (stride >= region.first && stride <= region.last) {
        return false;
      }
    }
    return true;
  }
}
