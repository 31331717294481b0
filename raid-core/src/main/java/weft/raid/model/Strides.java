package weft.raid.model;

import java.util.List;

/** The contiguity transform's rules for performance, for each direction. */
public record Strides(StrideRule read, StrideRule write) {
  /** No transform. */
  public static final Strides NONE =
      new Strides(new StrideRule(1, List.of()), new StrideRule(1, List.of()));
}
