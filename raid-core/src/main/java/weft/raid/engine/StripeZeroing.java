package weft.raid.engine;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.LongConsumer;
import weft.disk.Loop;
import weft.raid.cache.Band;
import weft.raid.cache.DirtyBands;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.consistency.Consistency;
import weft.raid.consistency.Hold;
import weft.raid.member.Join;
import weft.raid.member.Members;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowLocks;
import weft.raid.rows.RowWrite;

/**
 * Zeroes whole stripes on the members. Their parity is zero too, so nothing is computed.
 *
 * <p>On a full file system a trim cannot wait for its Redo record, since only the trim can make
 * room for that. So it is done at once and answered, and done again when it has been logged.
 */
final class StripeZeroing {
  /** Bounds how long the rows stay locked, and how long one member request takes. */
  private static final long PIECE_ROWS = (64L << 20) / BLOCK_BYTES;

  /** What the client has asked for. */
  enum Kind {
    ZEROS,
    /** Zeros that may be a hole. */
    HOLE,
    /** As a hole, but only advice. */
    TRIM
  }

  private final Loop loop;
  private final Members members;
  private final RowIo io;
  private final MatrixStripeCache cache;
  private final RowLocks locks;
  private final Consistency consistency;
  private final Set<Piece> unloggedTrims = new LinkedHashSet<>();

  StripeZeroing(
      Loop loop, RowIo io, MatrixStripeCache cache, RowLocks locks, Consistency consistency) {
    this.loop = loop;
    this.io = io;
    members = io.members();
    this.cache = cache;
    this.locks = locks;
    this.consistency = consistency;
  }

  /** Zeroes the first piece of a run of stripes, and says how many that was. */
  void start(long stripe, long stripes, Kind kind, LongConsumer then) {
    int stripRows = members.geometry().stripBlocks();
    long first = stripe * stripRows;
    long most = Math.min(stripes, Math.max(1, PIECE_ROWS / stripRows));
    // A trim takes only rows that are free, since a write that has found the disk full may hold the
    // others for long.
    long free =
        kind == Kind.TRIM
            ? (locks.freeUpTo(first, first + most * stripRows) - first) / stripRows
            : most;
    long count = Math.max(1, free);
    Runnable answer =
        () -> {
          then.accept(count);
          cache.signalRoom();
        };
    if (free == 0 && members.space().full()) {
      loop.execute(answer);
    } else {
      locks.lock(
          first,
          first + count * stripRows,
          new Piece(first, first + count * stripRows, kind, answer)::log);
    }
  }

  /** Carries out the trims that wait for the log, because the host's disk is full. */
  void makeRoom() {
    List.copyOf(unloggedTrims).forEach(Piece::discardAhead);
  }

  private final class Piece {
    private final long first;
    private final long end;
    private final Kind kind;
    private final Runnable answer;

    /** Waits for the Redo record, and for a discard that has gone ahead of it. */
    private final Join ready = new Join();

    private final Hold record = new Hold();
    private final Hold named = new Hold();
    private boolean replayable;
    private boolean answered;

    Piece(long first, long end, Kind kind, Runnable answer) {
      this.first = first;
      this.end = end;
      this.kind = kind;
      this.answer = answer;
    }

    void log() {
      if (kind == Kind.TRIM) {
        replayable = consistency.protection().mayReplay(first, end);
        unloggedTrims.add(this);
      }
      consistency
          .protection()
          .protectZeroing(
              first,
              end,
              kind != Kind.ZEROS,
              record,
              () -> {
                unloggedTrims.remove(this);
                ready.then(() -> zero().commit(this::finish));
              });
      if (members.space().full() && unloggedTrims.contains(this)) {
        discardAhead();
      }
    }

    void discardAhead() {
      Runnable arrive = ready.add();
      Runnable durable =
          () -> {
            // While older records could bring back parts of the rows, a recovery must zero them
            // again.
            if (!replayable) {
              named.release();
            }
            forget();
            answered = true;
            answer.run();
            arrive.run();
          };
      Runnable discard = () -> zero().whenEnded(() -> members.flush(durable));
      if (consistency.protection().protectDiscard(first, end, named, discard)) {
        unloggedTrims.remove(this);
      } else {
        arrive.run();
      }
    }

    private void finish() {
      io.states().mismatches().settle(first, end);
      record.release();
      named.release();
      if (answered) {
        // Until the header drops the discard, a recovery would zero what is written here next.
        consistency.checkpoints().checkpoint(() -> locks.unlock(first));
      } else {
        forget();
        locks.unlock(first);
        answer.run();
      }
    }

    private RowWrite zero() {
      return io.write().zero(first, end, kind != Kind.ZEROS);
    }

    /**
     * Drops the rows from the cache. That comes last, since reads and flushes need the dirty blocks
     * until the zeros are on the members.
     */
    private void forget() {

      DirtyBands bands = cache.bands();
      List<Band> gone = new ArrayList<>();
      for (Band band : bands.byRow().in(first, end)) {
        bands.take(band);
        gone.add(band);
      }
      cache.discard(members.geometry().blockAt(first, 0), members.geometry().blockAt(end, 0));
      consistency.protection().discard(first, end);
      gone.forEach(bands::finish);
    }
  }
}
