package weft.raid.member;

import static java.util.Objects.requireNonNull;

import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.md.format.LogHeader;
import weft.raid.md.format.Superblock;

/**
 * Takes a member that fell silent back once it answers again, as a new member that is right except
 * where it has {@link DirtyRegionMap} writes.
 */
final class Rejoin {
  private static final long FIRST_REST_NANOS = 15_000_000_000L;
  private static final int MAX_DOUBLINGS = 8;

  private final Loop loop;
  private final Members members;
  private final Member old;
  private final boolean logged;

  Rejoin(Loop loop, Members members, Member old, boolean logged) {
    this.loop = loop;
    this.members = members;
    this.old = old;
    this.logged = logged;
  }

  void start() {
    // Each try of a member that keeps failing costs the clients a member timeout.
    int falls = requireNonNull(old.memberState().missed).falls();
    long restNanos = falls == 1 ? 0 : FIRST_REST_NANOS << Math.min(MAX_DOUBLINGS, falls - 2);
    Runnable rested =
        () -> members.superblocks().whenSettled(() -> old.whenIdle(this::clearHeader));
    Runnable back = () -> loop.schedule(restNanos, rested);
    // A write that timed out could still land, on top of a newer one.
    old.device()
        .remote()
        .ifPresentOrElse(remote -> after(remote.startOver(), back), () -> old.whenQuiet(back));
  }

  /** The header that it has is of a time that the others have left behind. */
  private void clearHeader() {
    BlockDevice device = old.device();
    Superblock own = old.superblock();
    // A new UUID disowns the records that it wrote before it left.
    Superblock renewed =
        own.edit()
            .member(
                old.memberState().devNumber,
                UUID.randomUUID(),
                own.offsetBytes(),
                own.dataOffsetBytes(),
                own.dataBytes())
            .build();
    if (wanted()) {
      after(
          logged
              ? device
                  .write(LogHeader.OFFSET_BYTES, LogHeader.BLANK.encode(renewed))
                  .thenCompose(none -> device.flush())
              : Futures.done(),
          () -> seat(renewed));
    }
  }

  private void seat(Superblock renewed) {
    if (wanted()) {
      members.takeBack(old, renewed);
    }
  }

  private boolean wanted() {
    return members.all().contains(old)
        && old.memberState().missed != null
        && !members.halted()
        && members.admitting();
  }

  /** If the step fails, the member stays failed. */
  private void after(CompletableFuture<Void> step, Runnable then) {
    Futures.after(step, failure -> loop.execute(failure == null ? then : () -> {}));
  }
}
