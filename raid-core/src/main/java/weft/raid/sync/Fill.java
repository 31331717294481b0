package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.meta.FillRecord;
import weft.raid.member.Done;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;

/**
 * A growth into larger members. It zeroes them beyond the array's end, which gives those rows their
 * parity too. Only then does the array take the rows, so until the end it is as it was, for Linux
 * as well.
 */
final class Fill {
  /** After a power cut, at most this much is done again. */
  private static final long RECORD_NANOS = 3_000_000_000L;

  private final Loop loop;
  private final Members members;
  private final long fromRows;
  private final long toRows;

  /** A member that comes in meanwhile has no entry, and starts from the beginning. */
  private final Map<Member, Long> zeroed = new HashMap<>();

  private long recordedNanos;

  Fill(Loop loop, Members members, long toRows, Map<BlockDevice, FillRecord> found) {
    this.loop = loop;
    this.members = members;
    this.toRows = toRows;
    fromRows = members.geometry().rows();
    recordedNanos = loop.nanoTime();
    for (Member member : members.working()) {
      FillRecord own = found.get(member.device());
      if (own != null) {
        zeroed.put(member, Math.min(toRows, own.zeroedRows()));
      }
    }
  }

  long toRows() {
    return toRows;
  }

  long totalRows() {
    return toRows - fromRows;
  }

  long doneRows() {
    return members.working().stream().mapToLong(this::zeroedRows).min().orElse(fromRows) - fromRows;
  }

  /** A member or a spare that has no room for the rows. */
  Optional<Member> tooSmall() {
    return members.all().stream()
        .filter(
            one ->
                !one.failed()
                    && one.device().sizeBytes()
                        < one.superblock().dataOffsetBytes() + toRows * BLOCK_BYTES)
        .findFirst();
  }

  void step(long maxRows, Runnable then) {
    long first = fromRows + doneRows();
    long end = Math.min(toRows, first + maxRows);
    Join join = new Join();
    for (Member member : members.working()) {
      long from = zeroedRows(member);
      if (from < end) {
        Done done = join.addRequest();
        member.zero(
            from,
            end - from,
            true,
            written -> {
              zeroed.put(member, written ? end : from);
              done.accept(written);
            });
      }
    }
    join.then(
        () -> {
          if (loop.nanoTime() - recordedNanos >= RECORD_NANOS) {
            record(then);
          } else {
            then.run();
          }
        });
  }

  /** Makes the progress durable. */
  void record(Runnable then) {
    recordedNanos = loop.nanoTime();
    members.flush(
        () -> store(member -> new FillRecord(fromRows, toRows, zeroedRows(member)), then));
  }

  /** Has no later start take it up again. */
  void cancel(Runnable then) {
    store(member -> new FillRecord(fromRows, fromRows, fromRows), then);
  }

  private void store(Function<Member, FillRecord> records, Runnable then) {
    Join join = new Join();
    members
        .working()
        .forEach(
            member ->
                member.writeMetadata(
                    FillRecord.OFFSET_BYTES,
                    records.apply(member).encode(member.superblock()),
                    join.addRequest()));
    join.then(() -> members.flush(then));
  }

  private long zeroedRows(Member member) {
    return zeroed.getOrDefault(member, fromRows);
  }
}
