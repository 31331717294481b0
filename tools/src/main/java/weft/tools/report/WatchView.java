package weft.tools.report;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/** The frames of {@code status --watch}. Rates are taken between one frame and the next. */
public final class WatchView {
  private @Nullable StatusReport last;
  private long lastNanos;

  public String next(StatusReport now, long nanos) {
    StatusReport before = last == null ? now : last;
    double seconds = last == null ? 1 : (nanos - lastNanos) / 1e9;
    last = now;
    lastNanos = nanos;
    ArrayStatus.Activity activity = now.activity();
    if (activity == null) {
      return now.text();
    }
    ArrayStatus.Activity earlier = Objects.requireNonNullElse(before.activity(), activity);
    double cache = (double) activity.cacheBytes();
    String gauge =
        Gauges.bar(
            activity.dirtyBytes() / cache,
            30,
            activity.lowMarkBytes() / cache,
            activity.highMarkBytes() / cache);
    List<List<String>> facts = new ArrayList<>();
    facts.add(
        List.of(
            "Cache",
            "%s %s of %s dirty"
                .formatted(
                    gauge,
                    Sizes.format(activity.dirtyBytes()),
                    Sizes.format(activity.cacheBytes()))));
    facts.addAll(new JournalText(now).gauges());
    facts.add(
        List.of(
            "Transform",
            "%d requests saved, %s filled"
                .formatted(activity.requestsSaved(), Sizes.format(activity.filledBytes()))));
    facts.add(List.of("Prefetch", StatusReport.prefetch(activity)));
    facts.add(List.of("Task", now.task() == null ? "none" : Gauges.taskWithBar(now.task())));
    if (activity.full() || !now.lost().isEmpty()) {
      facts.add(
          List.of(
              "WARNING",
              activity.full()
                  ? "a member's file system is full"
                  : "some blocks are lost; see weft status"));
    }
    List<List<String>> clients =
        List.of(
            List.of("Clients", "Rate", "Median", "99 %", "Worst"),
            traffic(
                "read",
                rate(activity.readBytes() - earlier.readBytes(), seconds),
                activity.readLatency()),
            traffic(
                "write",
                rate(activity.writtenBytes() - earlier.writtenBytes(), seconds),
                activity.writeLatency()),
            traffic("flush", "", activity.flushLatency()));
    return String.join(
        "\n",
        now.headline() + "\n",
        Text.table(facts),
        Text.table(clients),
        Text.table(members(now, before, seconds)));
  }

  private static List<List<String>> members(StatusReport now, StatusReport before, double seconds) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("Slot", "State", "Busy", "Read", "Write", "Errors", "Member"));
    for (StatusReport.Member member : now.members()) {
      MemberStatus.Load load =
          Objects.requireNonNullElse(member.load(), new MemberStatus.Load(0, 0, 0, 0, 0));
      MemberStatus.Load earlier =
          before.members().stream()
              .filter(other -> Objects.equals(other.path(), member.path()))
              .map(StatusReport.Member::load)
              .filter(Objects::nonNull)
              .findFirst()
              .orElse(load);
      String path = Objects.toString(member.path(), "-");
      rows.add(
          List.of(
              Objects.toString(member.slot(), "-"),
              member.state(),
              "%3d %%"
                  .formatted(
                      Math.min(
                          100,
                          Math.round(
                              100 * (load.busySeconds() - earlier.busySeconds()) / seconds))),
              rate(load.readBytes() - earlier.readBytes(), seconds),
              rate(load.writtenBytes() - earlier.writtenBytes(), seconds),
              "" + load.errors(),
              path.length() > 16 ? "..." + path.substring(path.length() - 13) : path));
    }
    return rows;
  }

  private static List<String> traffic(String kind, String rate, ArrayStatus.Latency latency) {
    return List.of(
        kind,
        rate,
        time(latency.p50Micros()),
        time(latency.p99Micros()),
        time(latency.maxMicros()));
  }

  /** Padded, so that the columns stand still. */
  private static String rate(long bytes, double seconds) {
    return "%10s/s".formatted(Sizes.format((long) (Math.max(0, bytes) / seconds)));
  }

  private static String time(long micros) {
    return micros < 10_000 ? "%4d us".formatted(micros) : "%4d ms".formatted(micros / 1000);
  }
}
