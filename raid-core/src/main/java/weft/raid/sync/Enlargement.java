package weft.raid.sync;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.meta.EnlargementRecord;
import weft.raid.meta.RecordKind;
import weft.raid.rows.RowIo;
import weft.raid.rows.RowWrite;

/**
 * A growth into larger members. It zeroes them beyond the array's end, which gives those rows their
 * parity too. Only then does the array take the rows, so until the end it is as it was, for Linux
 * as well.
 */
final class Enlargement {
  /** After a power cut, at most this much is done again. */
  private static final long RECORD_NANOS = 3_000_000_000L;

  private final Loop loop;
  private final RowIo io;
  private final Members members;
  private final long fromRows;
  private final long toRows;

  /** A member that comes in meanwhile has no entry, and starts from the beginning. */
  private final Map<Member, Long> zeroed = new HashMap<>();

  private long recordedNanos;

  Enlargement(Loop loop, RowIo io, long toRows, Map<BlockDevice, EnlargementRecord> found) {
    this.loop = loop;
    this.io = io;
    members = io.members();
    this.toRows = toRows;
    fromRows = members.geometry().rows();
    recordedNanos = loop.nanoTime();
    for (Member member : members.working()) {
      EnlargementRecord own = found.get(member.device());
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
    RowWrite zeros = io.write();
    List<Member> behind = members.working().stream().filter(one -> zeroedRows(one) < end).toList();
    behind.forEach(member -> zeros.zero(member, zeroedRows(member), end, true));
    zeros.whenEnded(
        () -> {
          behind.forEach(member -> zeroed.put(member, end));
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
        () -> store(member -> new EnlargementRecord(fromRows, toRows, zeroedRows(member)), then));
  }

  /** Has no later start take it up again. */
  void cancel(Runnable then) {
    store(member -> new EnlargementRecord(fromRows, fromRows, fromRows), then);
  }

  private void store(Function<Member, EnlargementRecord> records, Runnable then) {
    Join join = new Join();
    members
        .working()
        .forEach(
            member ->
                members
                    .records()
                    .store(
                        member,
                        RecordKind.ENLARGEMENT,
                        records.apply(member).encode(),
                        join.addRequest()));
    join.then(() -> members.flush(then));
  }

  private long zeroedRows(Member member) {
    return zeroed.getOrDefault(member, fromRows);
  }
}
