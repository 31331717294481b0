package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import weft.disk.Buffers;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Retries;
import weft.raid.meta.Region;

/**
 * Stands in for the lock that NBD lacks, as ZFS's multihost does. While its log is open, a server
 * changes one block on its remote members each second. So another can tell that log from one that a
 * crash has left, and does not replay it under the first.
 */
public final class Heartbeat {
  private static final long PERIOD_NANOS = 1_000_000_000;

  /** A beat may wait behind a busy disk's queue. */
  private static final long WATCH_NANOS = 3 * PERIOD_NANOS;

  private final Loop loop;
  private final Members members;
  private final Set<Member> writing = new HashSet<>();

  public Heartbeat(Loop loop, Members members) {
    this.loop = loop;
    this.members = members;
  }

  /** Beats from now on. */
  public void beat() {
    loop.schedule(PERIOD_NANOS, this::beat);
    if (!members.anyRemote() || !members.superblocks().writing()) {
      return;
    }
    // Each beat costs a seek, so use only one more member than may be lost. Any server that can
    // start sees at least one.
    members.working().stream()
        .filter(one -> one.device().remote().isPresent())
        .filter(one -> one.area().layout().has(Region.HEARTBEAT))
        .limit(members.geometry().parities() + 1)
        .filter(writing::add)
        .forEach(
            one ->
                one.writeNote(
                    one.area().span(Region.HEARTBEAT).firstBytes(),
                    Buffers.aligned(BLOCK_BYTES).putLong(0, loop.nanoTime()),
                    written -> writing.remove(one)));
  }

  /** Refuses an array whose log another server has open. It takes a few seconds. */
  public static void refuseRival(Loop loop, Assembly assembly) throws IOException {
    Map<Candidate, ByteBuffer> before = read(loop, assembly);
    if (before.isEmpty()) {
      return;
    }
    CompletableFuture<Boolean> watched = new CompletableFuture<>();
    loop.execute(() -> loop.schedule(WATCH_NANOS, () -> watched.complete(true)));
    loop.await(watched);
    for (Map.Entry<Candidate, ByteBuffer> now : read(loop, assembly).entrySet()) {
      if (!now.getValue().equals(before.getOrDefault(now.getKey(), now.getValue()))) {
        throw assembly
            .election()
            .survey()
            .refusal(
                "Another server is writing to %s.".formatted(now.getKey().name()),
                "Stop that server first.");
      }
    }
  }

  private static Map<Candidate, ByteBuffer> read(Loop loop, Assembly assembly) throws IOException {
    Map<Candidate, ByteBuffer> beats = new LinkedHashMap<>();
    for (Candidate member : assembly.seated()) {
      ByteBuffer block =
          member.device().remote().isPresent() && member.area().layout().has(Region.HEARTBEAT)
              ? Retries.bytes(
                  loop,
                  member.limited(),
                  member.area().span(Region.HEARTBEAT).firstBytes(),
                  BLOCK_BYTES)
              : null;
      if (block != null) {
        beats.put(member, block);
      }
    }
    return beats;
  }
}
