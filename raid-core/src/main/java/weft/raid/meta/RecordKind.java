package weft.raid.meta;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.Arrays;

/**
 * The small records of the private area. Each has two places on every member and goes to them by
 * turns, so that a power cut cannot tear the only copy.
 *
 * <p>The order and the sizes are part of the format. The first places of all but the last lie clear
 * of the released formats, which an upgrade must not harm until it has copied them.
 */
public enum RecordKind {
  /** A {@link CalibrationRecord}. */
  CALIBRATION("weft-cal", 1, Validity.ARRAY),
  /** A {@link ScrubRecord}. */
  SCRUB("weft-scr", 1, Validity.ARRAY),
  /** An {@link EnlargementRecord}. */
  ENLARGEMENT("weft-enl", 1, Validity.MEMBER),
  /** An {@link ErrorRecord}. */
  ERRORS("weft-err", 1, Validity.ARRAY),
  /**
   * A {@link RowList} of just the rows that are bad, while md's own list is too crowded to be
   * exact.
   */
  BAD_ROWS("weft-bad", 32, Validity.ERA),
  /** An {@link AbsenceRecord}. */
  ABSENCES("weft-abs", 20, Validity.ERA),
  /** A {@link MismatchTable}. */
  MISMATCHES("weft-mis", 22, Validity.ARRAY),
  /**
   * A {@link RowList} of the rows that last gave read errors, so that a restart knows what is lost.
   */
  FAILING_ROWS("weft-fai", 26, Validity.MEMBER);

  public static final int PLACES = 2;
  static final int REGION_BLOCKS =
      PLACES * Arrays.stream(values()).mapToInt(kind -> kind.blocks).sum();

  private final String magic;
  private final int blocks;
  private final Validity validity;

  RecordKind(String magic, int blocks, Validity validity) {
    this.magic = magic;
    this.blocks = blocks;
    this.validity = validity;
  }

  public String magic() {
    return magic;
  }

  public Validity validity() {
    return validity;
  }

  public int maxBodyBytes() {
    return blocks * BLOCK_BYTES - Envelope.BYTES;
  }

  /** One of its places in the region of records. */
  public Span place(Span region, int which) {
    int before = Arrays.stream(values(), 0, ordinal()).mapToInt(kind -> kind.blocks).sum();
    return new Span(region.offsetBytes(which * REGION_BLOCKS / PLACES + before), blocks);
  }
}
