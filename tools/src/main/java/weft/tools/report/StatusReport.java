package weft.tools.report;

import com.fasterxml.jackson.annotation.JsonProperty;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
import weft.raid.model.Level;
import weft.raid.model.MemberStatus;
import weft.raid.model.ScrubResult;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/**
 * What {@code weft status} knows of an array. Scripts read the component names as keys: add to
 * them, and rename none.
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
    ArrayStatus.State state,
    List<Member> members,
    List<ArrayStatus.Range> lost,
    long mismatchedBlocks,
    ArrayStatus.@Nullable Task task,
    @Nullable CalibrationReport calibration,
    @Nullable Server server,
    ArrayStatus.@Nullable Activity activity,
    @Nullable ScrubResult scrub,
    List<JournalStatus> journals) {

  /** A slot, or a member that holds none. */
  public record Member(
      @Nullable Integer slot,
      @Nullable String path,
      MemberStatus.State state,
      MemberStatus.@Nullable Load load,
      long readErrors,
      long writeErrors) {
    public MemberStatus.Errors errors() {
      return new MemberStatus.Errors(readErrors, writeErrors);
    }
  }

  /**
   * The process that serves the array.
   *
   * @param device the link to the volume, if the server has attached it
   */
  public record Server(
      long pid, String uri, int connections, boolean readOnly, @Nullable String device) {}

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
        status.state(),
        members(status.members()),
        status.lost(),
        status.mismatchedBlocks(),
        status.task(),
        CalibrationReport.ofNullable(status.calibration()),
        server,
        status.activity(),
        status.scrub(),
        status.journals());
  }

  static List<Member> members(List<MemberStatus> members) {
    return members.stream()
        .map(
            m ->
                new Member(
                    m.slot(),
                    m.path(),
                    m.state(),
                    m.load(),
                    m.errors().reads(),
                    m.errors().writes()))
        .toList();
  }

  /** Whether it is served by a rescue, which has no cache and writes nothing. */
  boolean rescued() {
    return serving && activity == null;
  }

  /**
   * 0 for a healthy array, 3 for one that is degraded, rebuilding, has mismatches, cannot place its
   * writes or has lost a journal, and 4 for a failed one.
   */
  public int exitCode() {
    return switch (state) {
      case HEALTHY ->
          (activity != null && (activity.full() || activity.deferredBytes() > 0))
                  || lostJournal()
                  || mismatchedBlocks > 0
              ? 3
              : 0;
      case DEGRADED -> 3;
      case FAILED -> 4;
    };
  }

  /** A missing journal is not lost if the array is stopped and clean: it was merely not named. */
  public boolean lostJournal() {
    return journals.stream()
        .map(JournalStatus::state)
        .anyMatch(
            one ->
                one == JournalStatus.State.FAILED
                    || (one == JournalStatus.State.MISSING && (serving || dirty)));
  }

  /** The array in one line. */
  public String headline() {
    return "%s: %s, %s, %s%s"
        .formatted(
            Text.escape(name),
            ShapeText.level(level),
            Sizes.format(sizeBytes),
            chunkBytes == 0 ? "" : Sizes.format(chunkBytes) + " chunks, ",
            Text.word(state));
  }

  public int slots() {
    return (int) members.stream().map(Member::slot).filter(Objects::nonNull).distinct().count();
  }

  /** The slots that are left once parity, or a mirror's copies, are taken away. */
  public int dataSlots() {
    return slots() - Level.of(level).orElseThrow().parities(slots());
  }
}
