package weft.tools.metrics;

import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import io.prometheus.metrics.model.snapshots.CounterSnapshot.CounterDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot.GaugeDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberStatus;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** A status as Prometheus metrics. Scripts read the names: add to them, and rename none. */
final class Samples {
  private final Map<String, GaugeSnapshot.Builder> gauges;
  private final Map<String, CounterSnapshot.Builder> counters;
  private final Labels labels;

  private Samples(String array) {
    gauges = new TreeMap<>();
    counters = new TreeMap<>();
    labels = Labels.of("array", Text.escape(array));
  }

  private Samples(Samples parent, Labels labels) {
    gauges = parent.gauges;
    counters = parent.counters;
    this.labels = labels;
  }

  /** For an array that gives no status any more, so that an alert still fires. */
  static MetricSnapshots unavailable() {
    Samples samples = new Samples("");
    samples.state(ArrayStatus.State.FAILED);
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

  private void state(ArrayStatus.State now) {
    for (ArrayStatus.State state : ArrayStatus.State.values()) {
      with("state", Text.word(state))
          .gauge("state", "1 for the state that the array is in", state == now ? 1 : 0);
    }
  }

  private void health(StatusReport status) {
    state(status.state());
    gauge("size_bytes", "The volume's size", status.sizeBytes());
    gauge("protected", "1 if the write hole is closed", status.crashProtected() ? 1 : 0);
    long lost = status.lost().stream().mapToLong(ArrayStatus.Range::lengthBytes).sum();
    gauge("lost_bytes", "Data known to be unreadable", lost);
    if (status.server() != null) {
      gauge("connections", "NBD connections", status.server().connections());
    }
    if (status.task() != null) {
      Samples task = with("kind", status.task().kind());
      task.gauge("task_done_bytes", "Progress on one member", status.task().doneBytes());
      task.gauge("task_size_bytes", "The whole job on one member", status.task().totalBytes());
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
    Samples own = with("path", member.path());
    own.with("slot", member.slot())
        .with("state", Text.word(member.state()))
        .gauge("member_state", "1 for the state that a member is in", 1);
    if (member.path() != null) {
      own.counter("member_read_errors", "Reads that failed, over its life", member.readErrors());
      own.counter("member_write_errors", "Writes that failed, over its life", member.writeErrors());
    }
    MemberStatus.Load load = member.load();
    if (load != null) {
      own.counter("member_read_bytes", "Read from a member", load.readBytes());
      own.counter("member_written_bytes", "Written to a member", load.writtenBytes());
      own.counter("member_errors", "Requests that failed", load.errors());
      own.counter("member_busy_seconds", "Time with a request in flight", load.busySeconds());
    }
  }

  private void journal(JournalStatus journal) {
    Samples own = with("uuid", journal.uuid());
    own.with("path", journal.path())
        .with("state", Text.word(journal.state()))
        .gauge("journal_state", "1 for the state that a journal is in", 1);
    own.gauge("journal_capacity_bytes", "A journal's room for data", journal.capacityBytes());
    own.gauge("journal_used_bytes", "The part of that room which is taken", journal.usedBytes());
    if (journal.dirtyBytes() != null) {
      own.gauge(
          "journal_dirty_bytes", "In a journal, and not yet on the members", journal.dirtyBytes());
    }
  }

  private void activity(ArrayStatus.Activity now) {
    gauge("cache_bytes", "The cache's size", now.cacheBytes());
    gauge("cache_dirty_bytes", "Not yet written to the members", now.dirtyBytes());
    String marks = "Where destage starts and stops";
    with("mark", "low").gauge("cache_mark_bytes", marks, now.lowMarkBytes());
    with("mark", "high").gauge("cache_mark_bytes", marks, now.highMarkBytes());
    gauge("no_space", "1 while a member's file system is full", now.full() ? 1 : 0);
    gauge(
        "deferred_bytes",
        "Writes that wait for their rows to become readable",
        now.deferredBytes());
    counter("read_bytes", "Read by clients", now.readBytes());
    counter("written_bytes", "Written by clients", now.writtenBytes());
    counter("transform_filled_bytes", "Moved only to close gaps", now.filledBytes());
    counter(
        "transform_saved_requests",
        "Member requests that the transform saved",
        now.requestsSaved());
    gauge("prefetch_streams", "Sequential readers", now.streams());
    gauge(
        "prefetch_depth_bytes",
        "What a stream fetches from one member at a time",
        now.prefetchDepthBytes());
    counter("prefetch_used_bytes", "Prefetched and then read", now.prefetchUsedBytes());
    counter("prefetch_wasted_bytes", "Prefetched and never read", now.prefetchWastedBytes());
    with("operation", "read").latency(now.readLatency());
    with("operation", "write").latency(now.writeLatency());
    with("operation", "flush").latency(now.flushLatency());
  }

  private void latency(ArrayStatus.Latency latency) {
    String help = "Of the last 10 to 20 s";
    with("percentile", 50).gauge("latency_seconds", help, latency.p50Micros() / 1e6);
    with("percentile", 99).gauge("latency_seconds", help, latency.p99Micros() / 1e6);
    with("percentile", 100).gauge("latency_seconds", help, latency.maxMicros() / 1e6);
  }

  /** A view that adds one more label to each sample. A null is an empty value. */
  private Samples with(String label, @Nullable Object value) {
    return new Samples(this, labels.add(label, Text.escape(Objects.toString(value, ""))));
  }

  private void gauge(String name, String help, Number value) {
    gauges
        .computeIfAbsent(name, first -> GaugeSnapshot.builder().name("weft_" + name).help(help))
        .dataPoint(new GaugeDataPointSnapshot(value.doubleValue(), labels, null));
  }

  private void counter(String name, String help, Number value) {
    counters
        .computeIfAbsent(name, first -> CounterSnapshot.builder().name("weft_" + name).help(help))
        .dataPoint(new CounterDataPointSnapshot(value.doubleValue(), labels, null, 0));
  }
}
