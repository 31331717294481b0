package weft.tools.report;

import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.tools.text.Sizes;
import weft.tools.text.Table;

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
      return new StatusText(now).full();
    }
    ArrayStatus.Activity earlier = Objects.requireNonNullElse(before.activity(), activity);
    Table clients = new Table().row("Clients", "Rate", "Median", "99 %", "Worst");
    String reading = rate(activity.readBytes() - earlier.readBytes(), seconds);
    String writing = rate(activity.writtenBytes() - earlier.writtenBytes(), seconds);
    addTraffic(clients, "read", reading, activity.readLatency());
    addTraffic(clients, "write", writing, activity.writeLatency());
    addTraffic(clients, "flush", "", activity.flushLatency());
    return "%s\n\n%s\n%s\n%s"
        .formatted(now.headline(), facts(now, activity), clients, members(now, before, seconds));
  }

  private static Table facts(StatusReport now, ArrayStatus.Activity activity) {
    double cache = (double) activity.cacheBytes();
    double[] marks = {activity.lowMarkBytes() / cache, activity.highMarkBytes() / cache};
    String gauge = Gauges.bar(activity.dirtyBytes() / cache, 30, marks);
    String dirty =
        Sizes.format(activity.dirtyBytes()) + " of " + Sizes.format(activity.cacheBytes());
    Table facts = new Table().row("Cache", gauge + " " + dirty + " dirty");
    new JournalText(now).addGauges(facts);
    Gauges.addPolicies(facts, activity);
    facts.row("Task", now.task() == null ? "none" : Gauges.taskWithBar(now.task()));
    if (activity.full()) {
      facts.row("WARNING", "a member's file system is full");
    } else if (!now.lost().isEmpty()) {
      facts.row("WARNING", "some blocks are lost; see weft status");
    }
    return facts;
  }

  private static Table members(StatusReport now, StatusReport before, double seconds) {
    Table table = new Table().row("Slot", "State", "Busy", "Read", "Write", "Errors", "Member");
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
      long busy = Math.round(100 * (load.busySeconds() - earlier.busySeconds()) / seconds);
      table.row(
          member.slot(),
          member.state(),
          "%3d %%".formatted(Math.min(100, busy)),
          rate(load.readBytes() - earlier.readBytes(), seconds),
          rate(load.writtenBytes() - earlier.writtenBytes(), seconds),
          load.errors(),
          path.length() > 16 ? "..." + path.substring(path.length() - 13) : path);
    }
    return table;
  }

  private static void addTraffic(Table table, String kind, String rate, ArrayStatus.Latency took) {
    table.row(kind, rate, time(took.p50Micros()), time(took.p99Micros()), time(took.maxMicros()));
  }

  /** Padded, so that the columns stand still. */
  private static String rate(long bytes, double seconds) {
    return "%10s/s".formatted(Sizes.format((long) (Math.max(0, bytes) / seconds)));
  }

  private static String time(long micros) {
    return micros < 10_000 ? "%4d us".formatted(micros) : "%4d ms".formatted(micros / 1000);
  }
}
