package weft.tools.report;

import com.fasterxml.jackson.annotation.JsonProperty;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/**
 * What {@code weft status} says of an array, as JSON or as text. Scripts read the component names
 * as keys: add to them, and rename none.
 */
public record StatusReport(
    String name,
    String uuid,
    int level,
    int chunkBytes,
    long sizeBytes,
    boolean serving,
    boolean dirty,
    @JsonProperty("protected") boolean crashProtected,
    String state,
    List<Member> members,
    List<ArrayStatus.Range> lost,
    ArrayStatus.@Nullable Task task,
    @Nullable CalibrationReport calibration,
    @Nullable Server server,
    ArrayStatus.@Nullable Activity activity,
    @Nullable ScrubResult scrub) {

  private static final int LOST_SHOWN = 20;

  /** A slot, or a member that holds none. */
  public record Member(
      @Nullable Integer slot,
      @Nullable String path,
      String state,
      MemberStatus.@Nullable Load load) {}

  /** The process that serves the array. */
  public record Server(long pid, String uri, int connections, boolean readOnly) {}

  public static StatusReport of(ArrayStatus status, @Nullable Server server) {
    return new StatusReport(
        status.name(),
        status.uuid().toString(),
        status.level().number(),
        status.chunkBytes(),
        status.sizeBytes(),
        server != null,
        status.dirty(),
        status.isProtected(),
        word(status.state()),
        status.members().stream()
            .map(m -> new Member(m.slot(), m.path(), word(m.state()), m.load()))
            .toList(),
        status.lost(),
        status.task(),
        CalibrationReport.ofNullable(status.calibration()),
        server,
        status.activity(),
        status.scrub());
  }

  private static String word(Enum<?> state) {
    return state.name().toLowerCase(Locale.ROOT);
  }

  /**
   * 0 for a healthy array, 3 for one that is degraded, rebuilding or cannot place its writes, and 4
   * for a failed one.
   */
  public int exitCode() {
    return switch (state) {
      case "healthy" ->
          activity != null && (activity.full() || activity.deferredBytes() > 0) ? 3 : 0;
      case "failed" -> 4;
      default -> 3;
    };
  }

  /** The array in one line. */
  public String headline() {
    return "%s: RAID-%d, %s, %s chunks, %s"
        .formatted(
            Text.escape(name), level, Sizes.format(sizeBytes), Sizes.format(chunkBytes), state);
  }

  /** The array in full. */
  public String text() {
    List<List<String>> facts = new ArrayList<>();
    facts.add(List.of("UUID", uuid));
    facts.add(List.of("Served", server == null ? "no" : describe(server)));
    facts.add(List.of("Dirty", dirty ? "yes" : "no"));
    facts.add(
        List.of(
            "Protected",
            crashProtected
                ? "yes: a power cut opens no write hole"
                : "no: a power cut together with a lost member can lose data"));
    facts.add(List.of("Calibration", calibration == null ? "none" : calibration.summary()));
    if (task != null) {
      facts.add(List.of("Task", Gauges.task(task)));
    } else if (scrub != null) {
      facts.add(
          List.of(
              "Last scrub",
              scrub.mismatchedBlocks() + " mismatched, " + scrub.repairedBlocks() + " repaired"));
    }
    for (ArrayStatus.Range range : lost.subList(0, Math.min(LOST_SHOWN, lost.size()))) {
      facts.add(
          List.of(
              "Lost",
              range.lengthBytes()
                  + " bytes at offset "
                  + range.offsetBytes()
                  + ", until rewritten"));
    }
    if (lost.size() > LOST_SHOWN) {
      facts.add(List.of("Lost", (lost.size() - LOST_SHOWN) + " more ranges, which --json lists"));
    }
    if (activity != null && activity.deferredBytes() > 0) {
      facts.add(
          List.of(
              "Deferred",
              Sizes.format(activity.deferredBytes())
                  + " of writes wait for unreadable rows: add a missing member, or overwrite what is lost"));
    }
    if (activity != null && activity.full()) {
      facts.add(
          List.of(
              "No space",
              "a member's file system is full, so writes are refused: free some there, or run fstrim"));
    }
    if (activity != null) {
      facts.add(amounts("Cache", activity.cacheBytes(), "in all", activity.dirtyBytes(), "dirty"));
      facts.add(
          amounts("Traffic", activity.readBytes(), "read", activity.writtenBytes(), "written"));
      String filled = Sizes.format(activity.filledBytes());
      facts.add(
          List.of(
              "Transform", activity.requestsSaved() + " requests saved, " + filled + " filled"));
      facts.add(List.of("Prefetch", prefetch(activity)));
      if (activity.hints() > 0 || activity.stageReadBytes() > 0) {
        facts.add(
            List.of(
                "Hints",
                activity.hints()
                    + " waiting; "
                    + Sizes.format(activity.stageReadBytes())
                    + " read from the stage"));
      }
    }
    List<List<String>> slots = new ArrayList<>();
    slots.add(List.of("Slot", "State", "Member"));
    for (Member member : members) {
      slots.add(
          List.of(
              Objects.toString(member.slot(), "-"),
              member.state(),
              Objects.toString(member.path(), "-")));
    }
    return headline() + "\n" + Text.table(facts) + "\n" + Text.table(slots) + advice();
  }

  private String advice() {
    if (state.equals("failed")) {
      return serving
          ? "\nToo few members work. Bring the last one back. If the array does not go on then, stop the server and serve again.\n"
          : "\nToo few members are here. Name them all, or bring back the last one that was lost.\n";
    }
    return state.equals("degraded") && task == null
        ? "\nTo heal it: weft add --new NEW_DISK "
            + Text.escape(
                serving
                    ? Text.quote(name)
                    : Text.quoteAll(
                        members.stream()
                            .filter(one -> one.path != null && !one.state.equals("stale"))
                            .map(one -> String.valueOf(one.path))
                            .toList()))
            + "\n"
        : "";
  }

  /** One line for each array. */
  public static String list(List<StatusReport> arrays) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("Name", "Level", "Size", "State", "Address", "UUID"));
    for (StatusReport array : arrays) {
      String address = array.server == null ? "-" : array.server.uri();
      String size = Sizes.format(array.sizeBytes);
      rows.add(List.of(array.name, "RAID-" + array.level, size, array.state, address, array.uuid));
    }
    return Text.table(rows);
  }

  static String prefetch(ArrayStatus.Activity activity) {
    return "%d streams, %s deep; %s used, %s wasted"
        .formatted(
            activity.streams(),
            Sizes.format(activity.prefetchDepthBytes()),
            Sizes.format(activity.prefetchUsedBytes()),
            Sizes.format(activity.prefetchWastedBytes()));
  }

  private static String describe(Server server) {
    return server.uri()
        + (server.readOnly() ? ", read-only" : "")
        + (", process " + server.pid() + ", " + server.connections())
        + (server.connections() == 1 ? " connection" : " connections");
  }

  private static List<String> amounts(String label, long one, String is, long other, String are) {
    return List.of(label, Sizes.format(one) + " " + is + ", " + Sizes.format(other) + " " + are);
  }
}
