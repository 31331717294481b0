package weft.tools.metrics;

import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import io.prometheus.metrics.model.snapshots.CounterSnapshot.CounterDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot.GaugeDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** A status as Prometheus metrics. Scripts read the names: add to them, and rename none. */
final class Samples {
  private final Map<String, GaugeSnapshot.Builder> gauges = new TreeMap<>();
  private final Map<String, CounterSnapshot.Builder> counters = new TreeMap<>();
  private final Labels array;

  private Samples(String name) {
    array = Labels.of("array", Text.escape(name));
  }

  /** For an array that gives no status any more, so that an alert still fires. */
  static MetricSnapshots unavailable() {
    Samples samples = new Samples("");
    samples.state("failed");
    return samples.build();
  }

  static MetricSnapshots of(StatusReport status) {
    Samples samples = new Samples(status.name());
    samples.health(status);
    status.members().forEach(samples::member);
    status.journals().forEach(samples::journal);
    if (status.activity() != null) {
      samples.activity(status.activity());
    }
    return samples.build();
  }

  private MetricSnapshots build() {
    MetricSnapshots.Builder all = MetricSnapshots.builder();
    gauges.values().forEach(gauge -> all.metricSnapshot(gauge.build()));
    counters.values().forEach(counter -> all.metricSnapshot(counter.build()));
    return all.build();
  }

  private void state(String now) {
    for (String state : List.of("healthy", "degraded", "failed")) {
      gauge(
          "state",
          "1 for the state that the array is in",
          state.equals(now) ? 1 : 0,
          "state",
          state);
    }
  }

  private void health(StatusReport status) {
    state(status.state());
    gauge("size_bytes", "The volume's size", status.sizeBytes());
    gauge("protected", "1 if the write hole is closed", status.crashProtected() ? 1 : 0);
    gauge(
        "lost_bytes",
        "Data known to be unreadable",
        status.lost().stream().mapToLong(ArrayStatus.Range::lengthBytes).sum());
    if (status.server() != null) {
      gauge("connections", "NBD connections", status.server().connections());
    }
    if (status.task() != null) {
      gauge(
          "task_done_bytes",
          "Progress on one member",
          status.task().doneBytes(),
          "kind",
          status.task().kind());
      gauge(
          "task_size_bytes",
          "The whole job on one member",
          status.task().totalBytes(),
          "kind",
          status.task().kind());
    }
    gauge(
        "mismatched_blocks",
        "Known to disagree with their parity, and not repaired",
        status.mismatchedBlocks());
    if (status.scrub() != null) {
      gauge(
          "scrub_mismatched_blocks", "Found by the last scrub", status.scrub().mismatchedBlocks());
    }
  }

  private void member(StatusReport.Member member) {
    String slot = Objects.toString(member.slot(), "");
    String path = Text.escape(Objects.toString(member.path(), ""));
    gauge(
        "member_state",
        "1 for the state that a member is in",
        1,
        "slot",
        slot,
        "path",
        path,
        "state",
        member.state());
    if (member.path() != null) {
      counter(
          "member_read_errors",
          "Reads that failed, over its life",
          member.readErrors(),
          "path",
          path);
      counter(
          "member_write_errors",
          "Writes that failed, over its life",
          member.writeErrors(),
          "path",
          path);
    }
    MemberStatus.Load load = member.load();
    if (load != null) {
      counter("member_read_bytes", "Read from a member", load.readBytes(), "path", path);
      counter("member_written_bytes", "Written to a member", load.writtenBytes(), "path", path);
      counter("member_errors", "Requests that failed", load.errors(), "path", path);
      counter(
          "member_busy_seconds", "Time with a request in flight", load.busySeconds(), "path", path);
    }
  }

  private void journal(StatusReport.Journal journal) {
    String uuid = journal.uuid();
    String path = Text.escape(Objects.toString(journal.path(), ""));
    gauge(
        "journal_state",
        "1 for the state that a journal is in",
        1,
        "uuid",
        uuid,
        "path",
        path,
        "state",
        journal.state());
    gauge(
        "journal_capacity_bytes",
        "A journal's room for data",
        journal.capacityBytes(),
        "uuid",
        uuid);
    gauge(
        "journal_used_bytes",
        "The part of that room which is taken",
        journal.usedBytes(),
        "uuid",
        uuid);
    if (journal.dirtyBytes() != null) {
      gauge(
          "journal_dirty_bytes",
          "In a journal, and not yet on the members",
          journal.dirtyBytes(),
          "uuid",
          uuid);
    }
  }

  private void activity(ArrayStatus.Activity activity) {
    gauge("cache_bytes", "The cache's size", activity.cacheBytes());
    gauge("cache_dirty_bytes", "Not yet written to the members", activity.dirtyBytes());
    gauge(
        "cache_mark_bytes",
        "Where destage starts and stops",
        activity.lowMarkBytes(),
        "mark",
        "low");
    gauge(
        "cache_mark_bytes",
        "Where destage starts and stops",
        activity.highMarkBytes(),
        "mark",
        "high");
    gauge("no_space", "1 while a member's file system is full", activity.full() ? 1 : 0);
    gauge(
        "deferred_bytes",
        "Writes that wait for their rows to become readable",
        activity.deferredBytes());
    counter("read_bytes", "Read by clients", activity.readBytes());
    counter("written_bytes", "Written by clients", activity.writtenBytes());
    counter("transform_filled_bytes", "Moved only to close gaps", activity.filledBytes());
    counter(
        "transform_saved_requests",
        "Member requests that the transform saved",
        activity.requestsSaved());
    gauge("prefetch_streams", "Sequential readers", activity.streams());
    gauge(
        "prefetch_depth_bytes",
        "What a stream fetches from one member at a time",
        activity.prefetchDepthBytes());
    counter("prefetch_used_bytes", "Prefetched and then read", activity.prefetchUsedBytes());
    counter("prefetch_wasted_bytes", "Prefetched and never read", activity.prefetchWastedBytes());
    latency("read", activity.readLatency());
    latency("write", activity.writeLatency());
    latency("flush", activity.flushLatency());
  }

  private void latency(String operation, ArrayStatus.Latency latency) {
    Map.of("50", latency.p50Micros(), "99", latency.p99Micros(), "100", latency.maxMicros())
        .forEach(
            (rank, micros) ->
                gauge(
                    "latency_seconds",
                    "Of the last 10 to 20 s",
                    micros / 1e6,
                    "operation",
                    operation,
                    "percentile",
                    rank));
  }

  private void gauge(String name, String help, Number value, String... labels) {
    gauges
        .computeIfAbsent(name, first -> GaugeSnapshot.builder().name("weft_" + name).help(help))
        .dataPoint(
            GaugeDataPointSnapshot.builder()
                .labels(array.merge(Labels.of(labels)))
                .value(value.doubleValue())
                .build());
  }

  private void counter(String name, String help, Number value, String... labels) {
    counters
        .computeIfAbsent(name, first -> CounterSnapshot.builder().name("weft_" + name).help(help))
        .dataPoint(
            CounterDataPointSnapshot.builder()
                .labels(array.merge(Labels.of(labels)))
                .value(value.doubleValue())
                .build());
  }
}
