package weft.raid.read.hint;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The first of the hints, cut into pieces and numbered, so that a read can be placed among them.
 */
final class Window {

  /** Bounds the memory of the pieces. They cover up to 1 GiB of reading. */
  private static final int MAX_PIECES = 8192;

  private final HintQueue queue;
  private final int stripBlocks;
  private final Consumer<Piece> onDrop;
  private final TreeMap<Long, Piece> byNumber = new TreeMap<>();
  private final TreeMap<Long, List<Piece>> byFirstBlock = new TreeMap<>();
  private long cut;

  Window(HintQueue queue, int stripBlocks, Consumer<Piece> onDrop) {
    this.queue = queue;
    this.stripBlocks = stripBlocks;
    this.onDrop = onDrop;
  }

  boolean isEmpty() {
    return byNumber.isEmpty();
  }

  int size() {
    return byNumber.size();
  }

  private @Nullable Piece oldest() {
    return byNumber.isEmpty() ? null : byNumber.firstEntry().getValue();
  }

  /** The first piece from this number on, if the hints and the window reach that far. */
  @Nullable Piece from(long number) {
    while (byNumber.ceilingKey(number) == null
        && !queue.isEmpty()
        && byNumber.size() < MAX_PIECES) {
      long first = queue.first();
      int most = Math.min(Piece.MAX_BLOCKS, stripBlocks);
      Piece piece =
          new Piece(
              cut++, first, Math.min(queue.end(), (first / most + 1) * most), queue.givenNanos());
      queue.advanceTo(piece.end);
      byNumber.put(piece.number, piece);
      byFirstBlock.computeIfAbsent(first, block -> new ArrayList<>(1)).add(piece);
    }
    Map.Entry<Long, Piece> found = byNumber.ceilingEntry(number);
    return found == null ? null : found.getValue();
  }

  /** The earliest piece that holds the block. */
  @Nullable Piece holding(long block) {
    Piece best = null;
    for (List<Piece> twins :
        byFirstBlock.subMap(block - Piece.MAX_BLOCKS, false, block, true).values()) {
      for (Piece piece : twins) {
        if (block < piece.end) {
          best = best == null || piece.number < best.number ? piece : best;
          break;
        }
      }
    }
    return best;
  }

  void drop(Piece piece) {
    piece.gone = true;
    byNumber.remove(piece.number);
    byFirstBlock.computeIfPresent(
        piece.first, (block, twins) -> twins.remove(piece) && twins.isEmpty() ? null : twins);
    onDrop.accept(piece);
  }

  void dropWhile(Predicate<Piece> condition) {
    for (Piece piece = oldest(); piece != null && condition.test(piece); piece = oldest()) {
      drop(piece);
    }
  }
}
