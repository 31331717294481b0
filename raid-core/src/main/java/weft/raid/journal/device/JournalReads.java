package weft.raid.journal.device;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.JournalIndex;
import weft.raid.journal.format.JournalRecord;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.memory.Frame;

/**
 * Reads blocks back from the journals, and checks each. If no journal gives a block, the array
 * halts: the members have an older one, and a recovery can try again.
 */
public final class JournalReads {
  /** For each caller. Flash is as fast as it gets with these, and a flush waits behind no more. */
  private static final int DEPTH = 16;

  private static final long RETRY_NANOS = 250_000_000;

  /** A block, and where it is to go. */
  public record Wanted(JournalIndex.Entry entry, Frame target) {}

  private final Loop loop;
  private final Members members;
  private final Journals journals;
  private final long patienceNanos;
  private final Set<Reading> running = new LinkedHashSet<>();
  private int turn;

  JournalReads(Loop loop, Members members, Journals journals, long patienceNanos) {
    this.loop = loop;
    this.members = members;
    this.journals = journals;
    this.patienceNanos = patienceNanos;
  }

  /** The blocks must be durable, and there must be some. */
  public void read(List<Wanted> blocks, Runnable done) {
    new Reading(journals.life(), blocks, done).advance();
  }

  /** Calls back when the reads that are running now have ended, so that their room can be used. */
  public void afterRunning(Runnable then) {
    Join join = new Join();
    running.forEach(reading -> reading.waiters.add(join.add()));
    join.then(then);
  }

  private final class Reading {
    private final JournalLife life;
    private final Runnable done;
    private final ArrayDeque<List<Wanted>> runs = new ArrayDeque<>();
    private final List<Runnable> waiters = new ArrayList<>(0);
    private int inFlight;

    Reading(JournalLife life, List<Wanted> blocks, Runnable done) {
      this.life = life;
      this.done = done;
      List<Wanted> sorted = new ArrayList<>(blocks);
      sorted.sort(Comparator.comparingLong(wanted -> wanted.entry.position()));
      for (int from = 0, count; from < sorted.size(); from += count) {
        long first = sorted.get(from).entry.position();
        int most =
            life.data().span.unbroken(first, Math.min(Member.MAX_BLOCKS, sorted.size() - from));
        count = 1;
        while (count < most && sorted.get(from + count).entry.position() == first + count) {
          count++;
        }
        runs.add(sorted.subList(from, from + count));
      }
      running.add(this);
    }

    void advance() {
      while (inFlight < DEPTH && !runs.isEmpty()) {
        inFlight++;
        tryAll(runs.removeFirst(), loop.nanoTime() + patienceNanos);
      }
      if (inFlight == 0) {
        running.remove(this);
        done.run();
        waiters.forEach(Runnable::run);
      }
    }

    /**
     * The working journals take turns at being first. Each gets two tries, since errors can pass.
     */
    private void tryAll(List<Wanted> run, long deadlineNanos) {
      List<JournalDevice> order = new ArrayList<>(life.devices);
      order.add(order.remove(turn++ % order.size()));
      turn %= life.devices.size();
      order.sort(Comparator.comparing(journals::hasFailed));
      attempt(run, order, 0, deadlineNanos);
    }

    private void attempt(
        List<Wanted> run, List<JournalDevice> order, int tries, long deadlineNanos) {
      if (tries == 2 * order.size()) {
        exhausted(run, deadlineNanos);
        return;
      }
      JournalDevice journal = order.get(tries / 2);
      Frame[] frames = run.stream().map(Wanted::target).toArray(Frame[]::new);
      long offset = life.data().span.offsetBytes(run.get(0).entry.position());
      journal.submit(
          frames,
          device -> device.read(offset, Frame.buffers(frames)),
          error -> {
            String cause = error == null ? mismatch(run) : error;
            if (cause == null) {
              ended();
              return;
            }
            if (tries % 2 == 1) {
              journals.fault(journal, cause);
            }
            attempt(run, order, tries + 1, deadlineNanos);
          });
    }

    private void exhausted(List<Wanted> run, long deadlineNanos) {
      if (run.size() > 1) {
        // Each journal may have a bad sector in another place.
        run.forEach(wanted -> runs.addFirst(List.of(wanted)));
        ended();
      } else if (loop.nanoTime() - deadlineNanos < 0) {
        loop.schedule(RETRY_NANOS, () -> tryAll(run, deadlineNanos));
      } else {
        members.halt(
            ("written data is only in the journals, and cannot be read from %s. Stop weft, bring a"
                    + " journal back, and serve again.")
                .formatted(
                    String.join(
                        " or ", life.devices.stream().map(one -> one.device.name()).toList())));
      }
    }

    private void ended() {
      inFlight--;
      advance();
    }
  }

  private static @Nullable String mismatch(List<Wanted> run) {
    return run.stream()
            .allMatch(one -> JournalRecord.checksum(one.target.bytes()) == one.entry.checksum())
        ? null
        : "a block fails its checksum";
  }
}
