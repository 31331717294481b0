package weft.tools.report;

import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.tools.text.Sizes;
import weft.tools.text.Text;

/** What {@code weft examine} says of a member. The component names are JSON keys. */
public record ExamineReport(
    String path,
    String metadata,
    String name,
    String uuid,
    String memberUuid,
    int level,
    int layout,
    int chunkBytes,
    int raidDisks,
    String role,
    @Nullable Integer slot,
    String slots,
    long events,
    String updated,
    boolean dirty,
    long dataOffsetBytes,
    long dataBytes,
    String privateArea,
    @Nullable CalibrationReport calibration,
    @Nullable String unsupported,
    List<String> journals,
    MemberReport.@Nullable Reshape reshape,
    List<ArrayStatus.Range> badBlocks) {
  private static final int SHOWN = 20;

  public static ExamineReport of(MemberReport member) {
    return new ExamineReport(
        member.path(),
        member.metadata(),
        member.name(),
        member.uuid().toString(),
        member.memberUuid().toString(),
        member.level(),
        member.layout(),
        member.chunkBytes(),
        member.raidDisks(),
        member.role(),
        member.slot(),
        member.slots(),
        member.events(),
        member.updated().truncatedTo(ChronoUnit.SECONDS).toString(),
        member.dirty(),
        member.dataOffsetBytes(),
        member.dataBytes(),
        member.privateArea(),
        CalibrationReport.ofNullable(member.calibration()),
        member.unsupported(),
        member.journals().stream().map(UUID::toString).toList(),
        member.reshape(),
        member.badBlocks());
  }

  /** What the members say, a line each. */
  public static String table(List<MemberReport> members) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("Member", "Array", "Role", "Events", "Updated", "Sees", "State"));
    for (MemberReport member : members) {
      ExamineReport said = of(member);
      rows.add(
          List.of(
              said.path,
              said.name + " " + said.uuid.substring(0, 8),
              said.role + (said.slot == null ? "" : " " + said.slot),
              "" + said.events,
              said.updated,
              said.slots,
              said.dirty ? "dirty" : "clean"));
    }
    return Text.table(rows);
  }

  public String text() {
    if (metadata.equals(MemberReport.JOURNAL_METADATA)) {
      return Text.escape(path + ": weft journal")
          + "\n"
          + Text.table(
              List.of(
                  List.of("Array", name),
                  List.of("UUID", uuid),
                  List.of("Journal UUID", memberUuid),
                  List.of("Made", updated),
                  List.of(
                      "Rings", Sizes.format(dataBytes) + "; its members know how full they are")));
    }
    List<List<String>> facts = new ArrayList<>();
    facts.add(List.of("Array", name));
    facts.add(List.of("UUID", uuid));
    if (reshape == null) {
      facts.add(List.of("Shape", ShapeText.shape(level, raidDisks, layout, chunkBytes)));
    } else {
      facts.add(
          List.of("Old shape", ShapeText.shape(level, reshape.oldRaidDisks(), layout, chunkBytes)));
      facts.add(
          List.of(
              "New shape",
              ShapeText.shape(level, raidDisks, reshape.newLayout(), reshape.newChunkBytes())));
      facts.add(
          List.of(
              "Reshape",
              "recorded at position %d (%s) of the volume, going %s"
                  .formatted(
                      reshape.positionBytes(),
                      Sizes.format(Math.max(0, reshape.positionBytes())),
                      reshape.backwards() ? "backwards" : "forwards")));
    }
    facts.add(List.of("Member UUID", memberUuid));
    facts.add(List.of("Role", slot == null ? role : role + " in slot " + slot));
    facts.add(List.of("Slots", slots + " (A is held, a dot is empty)"));
    facts.add(List.of("Events", events + ", the last at " + updated));
    facts.add(List.of("Dirty", dirty ? "yes" : "no"));
    facts.add(List.of("Data", Sizes.format(dataBytes) + " from " + Sizes.format(dataOffsetBytes)));
    for (ArrayStatus.Range bad : badBlocks.subList(0, Math.min(SHOWN, badBlocks.size()))) {
      facts.add(
          List.of(
              "Bad blocks",
              "%d bytes at offset %d of its data".formatted(bad.lengthBytes(), bad.offsetBytes())));
    }
    if (badBlocks.size() > SHOWN) {
      facts.add(
          List.of("Bad blocks", badBlocks.size() - SHOWN + " more ranges, which --json lists"));
    }
    facts.add(List.of("Private area", privateArea));
    facts.add(List.of("Calibration", calibration == null ? "none" : calibration.summary()));
    journals.forEach(journal -> facts.add(List.of("Journal UUID", journal)));
    if (unsupported != null) {
      facts.add(List.of("Not written", "weft cannot run an array with " + unsupported));
    }
    return Text.escape(path + ": md superblock " + metadata) + "\n" + Text.table(facts);
  }
}
