package weft.raid.rescue.map;

import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Where the bytes of a volume lie, in one {@link Shape}. */
public sealed interface AddressMap permits LinearMap, MirrorMap, ParityMap, Raid0Map, Raid10Map {
  /** A slot, and an offset from the start of its member's data. */
  record Place(int slot, long offsetBytes) {}

  /**
   * Bytes that follow each other in the volume, and in each of their places.
   *
   * @param row of their one place, if it has parity
   */
  record Piece(long lengthBytes, List<Place> copies, @Nullable ParityRow row) {}

  long sizeBytes();

  /** The longest piece that starts at an offset of the volume. */
  Piece at(long offsetBytes);

  /** Any so many bytes of the volume use the slots in every way that those after them do. */
  long periodBytes();

  /** Whether all of the volume can be had from these slots. */
  default boolean survives(IntPredicate held, boolean withParity) {
    for (long at = 0; at < periodBytes(); at += at(at).lengthBytes()) {
      Piece piece = at(at);
      ParityRow row = piece.row();
      boolean recoverable =
          withParity
              && row != null
              && IntStream.range(0, row.slots()).filter(held.negate()).count() <= row.parities();
      if (!recoverable && piece.copies().stream().noneMatch(copy -> held.test(copy.slot()))) {
        return false;
      }
    }
    return true;
  }

  /** From period to period, the volume advances at least so many times as fast as each member. */
  default int width() {
    return 1;
  }
}
