package weft.raid.member;

import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import weft.raid.assembly.MemberArea;
import weft.raid.meta.RecordKind;
import weft.raid.meta.Region;
import weft.raid.meta.Span;

/**
 * Writes the small records of a running array. On each member, those of one kind go one at a time,
 * and each to the place that does not hold the last good one. An array that has no private area, or
 * is read-only, keeps them only in memory.
 */
public final class RecordStore {
  /** One of a member's ways to write, which differ in what a failure means. */
  private interface Way {
    void write(Member member, long offsetBytes, ByteBuffer bytes, Done done);
  }

  private record Key(Member member, RecordKind kind) {}

  private final Members members;
  private final boolean writable;

  /** The work that is under way, and then what waits for it. */
  private final Map<Key, ArrayDeque<Runnable>> turns = new LinkedHashMap<>();

  private long version;

  RecordStore(Members members, boolean writable) {
    this.members = members;
    this.writable = writable;
  }

  public boolean writable() {
    return writable;
  }

  public boolean keeps(Member member) {
    return writable && member.area().layout().has(Region.RECORDS);
  }

  /** Makes a record durable on one member, which fails if it cannot take it. */
  public void store(Member member, RecordKind kind, ByteBuffer body, Done done) {
    write(List.of(member), kind, body, Member::store, done);
  }

  /** The same for what the array can do without. */
  void tryToStore(Member member, RecordKind kind, ByteBuffer body, Done done) {
    write(List.of(member), kind, body, Member::tryToStore, done);
  }

  /** The same on every working member. It has succeeded if all have it that still work. */
  public void tryToStore(RecordKind kind, ByteBuffer body, Done done) {
    write(members.working(), kind, body, Member::tryToStore, done);
  }

  /** Writes it to every working member, with no flush. */
  void note(RecordKind kind, ByteBuffer body, Done done) {
    write(members.working(), kind, body, Member::writeNote, done);
  }

  /** Calls back when the writes of this kind have ended that have begun by now. */
  public void whenStored(RecordKind kind, Runnable then) {
    Join join = new Join();
    for (Key key : List.copyOf(turns.keySet())) {
      if (key.kind == kind) {
        inTurn(key, join.add(), Runnable::run);
      }
    }
    join.then(then);
  }

  /** Rewrites a block of the region of records that cannot be read. */
  public void repair(Member member, long offsetBytes, Runnable then) {
    Span region = member.area().span(Region.RECORDS);
    RecordKind owner =
        Arrays.stream(RecordKind.values())
            .filter(
                kind ->
                    IntStream.range(0, RecordKind.PLACES)
                        .anyMatch(place -> kind.place(region, place).overlaps(offsetBytes, 1)))
            .findFirst()
            .orElse(RecordKind.CALIBRATION);
    inTurn(
        new Key(member, owner),
        then,
        ended ->
            member.tryToStore(
                offsetBytes, member.area().recordBlock(offsetBytes), stored -> ended.run()));
  }

  private void write(List<Member> some, RecordKind kind, ByteBuffer body, Way way, Done done) {
    version =
        1
            + members.all().stream()
                .mapToLong(one -> one.area().version())
                .reduce(version, Math::max);
    long own = version;
    List<Member> lacking = new ArrayList<>();
    Join join = new Join();
    for (Member member : some.stream().filter(this::keeps).toList()) {
      inTurn(
          new Key(member, kind),
          join.add(),
          ended -> {
            MemberArea.Write write = member.area().prepare(kind, member.superblock(), own, body);
            way.write(
                member,
                write.offsetBytes(),
                write.bytes(),
                stored -> {
                  if (stored) {
                    write.onStored().run();
                  } else if (!member.failed()) {
                    lacking.add(member);
                  }
                  ended.run();
                });
          });
    }
    join.then(() -> done.accept(lacking.isEmpty()));
  }

  /**
   * Starts some work when all before it has ended. The work is given what to run at its own end.
   */
  private void inTurn(Key key, Runnable then, Consumer<Runnable> work) {
    ArrayDeque<Runnable> queue = turns.computeIfAbsent(key, first -> new ArrayDeque<>());
    queue.add(
        () ->
            work.accept(
                () -> {
                  queue.remove();
                  if (queue.isEmpty()) {
                    turns.remove(key);
                  } else {
                    queue.element().run();
                  }
                  then.run();
                }));
    if (queue.size() == 1) {
      queue.element().run();
    }
  }
}
