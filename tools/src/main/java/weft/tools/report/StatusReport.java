package weft.tools.report;

import com.fasterxml.jackson.annotation.JsonProperty;
import com.fasterxml.jackson.annotation.JsonSetter;
import com.fasterxml.jackson.annotation.Nulls;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.JournalStatus;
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
    long mismatchedBlocks,
    ArrayStatus.@Nullable Task task,
    @Nullable CalibrationReport calibration,
    @Nullable Server server,
    ArrayStatus.@Nullable Activity activity,
    @Nullable ScrubResult scrub,
    @JsonSetter(nulls = Nulls.AS_EMPTY) List<Journal> journals) {

  /** For a rescue, which keeps no track of mismatches. */
  public StatusReport(
      String name,
      String uuid,
      int level,
      int chunkBytes,
      long sizeBytes,
      boolean serving,
      boolean dirty,
      boolean crashProtected,
      String state,
      List<Member> members,
      List<ArrayStatus.Range> lost,
      ArrayStatus.@Nullable Task task,
      @Nullable CalibrationReport calibration,
      @Nullable Server server,
      ArrayStatus.@Nullable Activity activity,
      @Nullable ScrubResult scrub,
      List<Journal> journals) {
    this(
        name,
        uuid,
        level,
        chunkBytes,
        sizeBytes,
        serving,
        dirty,
        crashProtected,
        state,
        members,
        lost,
        0,
        task,
        calibration,
        server,
        activity,
        scrub,
        journals);
  }

  /** As {@link JournalStatus}. */
  public record Journal(
      String uuid,
      @Nullable String path,
      String state,
      boolean seeks,
      long capacityBytes,
      long usedBytes,
      @Nullable Long dirtyBytes) {
    boolean active() {
      return state.equals("active");
    }

    boolean lost() {
      return state.equals("failed") || state.equals("missing");
    }
  }

  /** A slot, or a member that holds none. */
  public record Member(
      @Nullable Integer slot,
      @Nullable String path,
      String state,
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
        word(status.state()),
        members(status.members()),
        status.lost(),
        status.mismatchedBlocks(),
        status.task(),
        CalibrationReport.ofNullable(status.calibration()),
        server,
        status.activity(),
        status.scrub(),
        status.journals().stream()
            .map(
                j ->
                    new Journal(
                        j.uuid().toString(),
                        j.path(),
                        word(j.state()),
                        j.seeks(),
                        j.capacityBytes(),
                        j.usedBytes(),
                        j.dirtyBytes()))
            .toList());
  }

  static List<Member> members(List<MemberStatus> members) {
    return members.stream()
        .map(
            m ->
                new Member(
                    m.slot(),
                    m.path(),
                    word(m.state()),
                    m.load(),
                    m.errors().reads(),
                    m.errors().writes()))
        .toList();
  }

  /** Whether it is served by a rescue, which has no cache and writes nothing. */
  boolean rescued() {
    return serving && activity == null;
  }

  static String word(Enum<?> state) {
    return state.name().toLowerCase(Locale.ROOT);
  }

  /**
   * 0 for a healthy array, 3 for one that is degraded, rebuilding, has mismatches, cannot place its
   * writes or has lost a journal, and 4 for a failed one.
   */
  public int exitCode() {
    return switch (state) {
      case "healthy" ->
          (activity != null && (activity.full() || activity.deferredBytes() > 0))
                  || lostJournal()
                  || mismatchedBlocks > 0
              ? 3
              : 0;
      case "failed" -> 4;
      default -> 3;
    };
  }

  /** One that is merely not named, of a clean array that is not served, is not lost. */
  public boolean lostJournal() {
    return journals.stream()
        .anyMatch(one -> one.lost() && (serving || dirty || one.state.equals("failed")));
  }

  public String journalTable() {
    return new JournalText(this).table();
  }

  /** Sentences on the risks that come with its journals. */
  public List<String> journalWarnings() {
    return new JournalText(this).warnings();
  }

  /** Lines on what to do about its mismatches, if it has any. */
  public List<String> mismatchAdvice() {
    return new StatusText(this).mismatchAdvice();
  }

  /** The array in one line. */
  public String headline() {
    return "%s: %s, %s, %s%s"
        .formatted(
            Text.escape(name),
            ShapeText.level(level),
            Sizes.format(sizeBytes),
            chunkBytes == 0 ? "" : Sizes.format(chunkBytes) + " chunks, ",
            state);
  }

  /** The array in full. */
  public String text() {
    return new StatusText(this).full();
  }

  /** The array and its members. */
  public String brief() {
    return new StatusText(this).brief();
  }

  /** One line for each array. */
  public static String list(List<StatusReport> arrays) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("Name", "Level", "Size", "State", "Address", "UUID", "Notes"));
    for (StatusReport array : arrays) {
      String address =
          array.server == null
              ? "-"
              : Objects.requireNonNullElse(array.server.device(), array.server.uri());
      String size = Sizes.format(array.sizeBytes);
      rows.add(
          List.of(
              array.name,
              ShapeText.level(array.level),
              size,
              array.state,
              address,
              array.uuid,
              new StatusText(array).notes()));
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

  public int slots() {
    return (int) members.stream().map(Member::slot).filter(Objects::nonNull).distinct().count();
  }
}
