package weft.raid.read.hint;

import static java.util.Objects.requireNonNull;

import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.Frame;

/**
 * Fetches ahead of a reader through its hints, after "A Pipelining Approach to Informed Prefetching
 * in Distributed Multi-Level Storage Systems".
 *
 * <p>The <i>near</i> pieces go to memory, as many as it has room for. <i>Far</i> ones, from where
 * {@link Placement} says, are passed on to members that take hints, or else go to the {@link
 * Stage}. The <i>depth</i> is how many of those are on their way at once.
 */
public final class Pipeline {
  /** Does the I/O. */
  public interface Host {
    /** The memory for all that is fetched and not yet read. */
    long roomBlocks();

    /** Starts to load what is absent. False if there was no room for all of it. */
    boolean fetch(long firstBlock, long endBlock);

    /** Sends what has been started. */
    void submit();

    /** Says that a range need not stay in memory. */
    void release(long firstBlock, long endBlock);

    /**
     * Lends the contents of blocks that are loading or present, until {@link #giveBack}. It lends
     * none unless it has all.
     */
    void borrow(long firstBlock, long endBlock, Consumer<Frame[]> borrower);

    void giveBack(Frame[] frames);

    boolean anyPassesOn();

    /** Whether the block's member takes hints. */
    boolean passesOn(long block);

    void passOn(long firstBlock, long endBlock, Runnable then);

    /** Whether other work is waiting for the block's member. */
    boolean busy(long block);
  }

  /** A power of two. */
  public static final int MAX_HINTS = 1 << 17;

  /** A reader that has been away for a minute is taken to have gone. */
  private static final long EXPIRY_NANOS = 60_000_000_000L;

  private static final long SWEEP_NANOS = 1_000_000_000;

  /** Half of the {@link Window}, which leaves the other half for far pieces. */
  private static final int MAX_NEAR_PIECES = 4096;

  /** A piece that the reader has passed by this many will not be read. */
  private static final int REORDER_PIECES = 64;

  /** Bounds the loop's time for a read that was not hinted. */
  private static final int SEARCHED_HINTS = 4096;

  /** Half of a member's queue. */
  private static final int MAX_DEPTH_PER_SLOT = 16;

  /** A node keeps what it is passed in memory or on its stage, and neither is endless. */
  private static final int MAX_PASSED_PIECES = 2048;

  private final Loop loop;
  private final Host host;
  private final @Nullable Stage stage;
  private final HintQueue queue = new HintQueue();
  private final Window window;
  private final int maxDepth;
  private long reader;
  private long nearCursor;
  private long nearBlocks;
  private int nearPieces;
  private long farCursor;
  private long transitBlocks;
  private int inTransit;
  private int depth;
  private double stepNanos;
  private double toStageNanos;
  private long readNanos;

  /** Where in the queue the last miss was, or -1. */
  private int lastFound = -1;

  private boolean lastWasFar;
  private boolean sweeping;
  private boolean queued;

  public Pipeline(Loop loop, Geometry geometry, Host host, @Nullable Stage stage) {
    this.loop = loop;
    this.host = host;
    this.stage = stage;
    window = new Window(queue, geometry.stripBlocks(), this::dropped);
    maxDepth = MAX_DEPTH_PER_SLOT * geometry.slots();
    depth = maxDepth;
    readNanos = loop.nanoTime() - EXPIRY_NANOS;
  }

  public void add(long firstBlock, long endBlock) {
    queue.add(firstBlock, endBlock, loop.nanoTime());
    advanceSoon();
    if (!sweeping) {
      sweeping = true;
      loop.schedule(SWEEP_NANOS, this::sweep);
    }
  }

  /** The hinted ranges that have yet to be read. One may count as several. */
  public int queued() {
    return queue.size() + window.size();
  }

  /** Forgets every hint. */
  public void stop() {
    queue.drop(queue.size());
    window.dropWhile(piece -> true);
  }

  /** Hears of a client's read, and says whether it was hinted. */
  public boolean onRead(long firstBlock, long endBlock, boolean missed) {
    if (window.isEmpty() && queue.isEmpty()) {
      return false;
    }
    Piece piece = window.holding(firstBlock);
    if (piece == null) {
      return missed && catchUp(firstBlock, endBlock);
    }
    long before = reader;
    // One read among the far pieces may be somebody else's.
    boolean far = piece.number >= nearCursor + REORDER_PIECES;
    if (!far || lastWasFar) {
      reader = Math.max(reader, piece.number);
    }
    lastWasFar = far;
    lastFound = -1;
    while (piece != null && piece.end <= endBlock) {
      reader += piece.number == reader ? 1 : 0;
      window.drop(piece);
      piece = piece.end == endBlock ? null : window.holding(piece.end);
    }
    long now = loop.nanoTime();
    if (reader > before) {
      stepNanos +=
          (Math.min(SWEEP_NANOS, now - readNanos) / (double) (reader - before) - stepNanos) / 32;
      readNanos = now;
    }
    window.dropWhile(passed -> passed.number < reader - Math.min(REORDER_PIECES, nearPieces / 2));
    advanceSoon();
    return true;
  }

  /**
   * Two misses in a row that follow the queue, further on, show that the reader has skipped to
   * there.
   */
  private boolean catchUp(long firstBlock, long endBlock) {
    int found = queue.find(firstBlock, SEARCHED_HINTS);
    boolean follows = found >= 0 && lastFound >= 0 && Math.abs(found - lastFound) <= REORDER_PIECES;
    lastFound = found;
    if (follows) {
      window.dropWhile(skipped -> true);
      queue.drop(found);
      queue.advanceTo(endBlock);
      lastFound = -1;
      readNanos = loop.nanoTime();
      advanceSoon();
    }
    return follows;
  }

  private void dropped(Piece piece) {
    if (piece.near) {
      nearBlocks -= piece.blocks();
      nearPieces--;
      host.release(piece.first, piece.end);
    }
    if (stage != null) {
      stage.drop(piece);
    }
  }

  /**
   * On the loop's next turn, so that the reader has its answer first and hints that came together
   * go together.
   */
  private void advanceSoon() {
    if (!queued) {
      queued = true;
      loop.execute(
          () -> {
            queued = false;
            fetchNear();
            fetchFar();
          });
    }
  }

  private boolean staging() {
    return stage != null && !stage.broken();
  }

  private void fetchNear() {
    long room = staging() ? host.roomBlocks() / 2 : host.roomBlocks();
    // In gulps, so that a member's neighbouring pieces go as one request.
    if (nearBlocks > room - room / 16) {
      return;
    }
    for (Piece piece = window.from(Math.max(reader, nearCursor));
        piece != null
            && nearPieces < MAX_NEAR_PIECES
            && (nearPieces == 0 || nearBlocks + piece.blocks() <= room);
        piece = window.from(nearCursor)) {
      boolean staged = stage != null && stage.touches(piece);
      if (staged) {
        host.submit(); // The stage serves only requests that lie within one piece.
      }
      if (!host.fetch(piece.first, piece.end)) {
        break;
      }
      if (staged) {
        host.submit();
      }
      piece.near = true;
      nearBlocks += piece.blocks();
      nearPieces++;
      nearCursor = piece.number + 1;
    }
    host.submit();
  }

  private void fetchFar() {
    if (!staging() && !host.anyPassesOn()) {
      return;
    }
    Placement placement =
        new Placement(
            Math.max(1, nearPieces),
            Math.max(1, stepNanos),
            toStageNanos,
            stage == null ? 0 : stage.readNanos());
    boolean begun = farCursor > reader;
    long soonest =
        stepNanos == 0
            ? 0
            : reader
                - 1
                + Math.min(MAX_PASSED_PIECES / 2, begun ? placement.next(0) : placement.start());
    while (inTransit < depth) {
      Piece piece = window.from(Math.max(Math.max(farCursor, nearCursor), soonest));
      if (piece == null || !send(piece)) {
        break;
      }
      farCursor = piece.number + 1;
    }
    host.submit();
  }

  /** False if the piece has to wait. One that has nowhere to go is passed over. */
  private boolean send(Piece piece) {
    boolean passed = host.passesOn(piece.first);
    if (passed || !staging()) {
      boolean due = piece.number < nearCursor + MAX_PASSED_PIECES;
      if (due && passed) {
        host.passOn(piece.first, piece.end, departure(piece, 0));
      }
      return due;
    }
    Stage target = requireNonNull(stage);
    if (!target.hasRoom()
        || (inTransit > 0 && transitBlocks + piece.blocks() > host.roomBlocks() - nearBlocks)) {
      return false;
    }
    if (!target.touches(piece)) {
      if (!host.fetch(piece.first, piece.end)) {
        return false;
      }
      Runnable arrived = departure(piece, piece.blocks());
      host.borrow(
          piece.first,
          piece.end,
          frames -> {
            Runnable end =
                () -> {
                  host.giveBack(frames);
                  if (!piece.near) {
                    host.release(piece.first, piece.end);
                  }
                  arrived.run();
                };
            if (frames.length == 0 || piece.near || piece.gone) {
              end.run();
            } else {
              target.write(piece, frames, end);
            }
          });
    }
    return true;
  }

  /** Counts a far piece as on its way, and gives what to run when it has arrived. */
  private Runnable departure(Piece piece, int blocks) {
    long began = loop.nanoTime();
    inTransit++;
    transitBlocks += blocks;
    return () -> {
      inTransit--;
      transitBlocks -= blocks;
      toStageNanos += (loop.nanoTime() - began - toStageNanos) / 16;
      depth =
          host.busy(piece.first)
              ? Math.max(1, Math.min(depth, inTransit + 1) - 1)
              : Math.min(maxDepth, depth + 1);
      advanceSoon();
    };
  }

  /** While the reader is at work no hint expires, however long the list. */
  private void sweep() {
    long oldest = loop.nanoTime() - EXPIRY_NANOS;
    if (readNanos - oldest < 0) {
      window.dropWhile(piece -> piece.givenNanos - oldest < 0);
      while (!queue.isEmpty() && queue.givenNanos() - oldest < 0) {
        queue.drop(1);
      }
    }
    sweeping = !window.isEmpty() || !queue.isEmpty();
    if (sweeping) {
      advanceSoon();
      loop.schedule(SWEEP_NANOS, this::sweep);
    }
  }
}
