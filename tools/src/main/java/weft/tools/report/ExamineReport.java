package weft.tools.report;

import com.fasterxml.jackson.databind.JsonNode;
import java.time.temporal.ChronoUnit;
import java.util.List;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.tools.text.Json;
import weft.tools.text.Sizes;
import weft.tools.text.Table;
import weft.tools.text.Text;

/** What {@code weft examine} says of a member. */
public final class ExamineReport {
  private static final int SHOWN = 20;

  private ExamineReport() {}

  /** Its keys are the report's components, which scripts read. */
  public static JsonNode json(MemberReport member) {
    return Json.object(member)
        .put("updated", updated(member))
        .putPOJO("calibration", CalibrationReport.ofNullable(member.calibration()))
        .without("journal"); // Jackson takes isJournal for a property.
  }

  /** What the members say, a line each. */
  public static String table(List<MemberReport> members) {
    Table table = new Table().row("Member", "Array", "Role", "Events", "Updated", "Sees", "State");
    for (MemberReport one : members) {
      String array = one.name() + " " + one.uuid().toString().substring(0, 8);
      String role = Text.word(one.role()) + (one.slot() == null ? "" : " " + one.slot());
      String state = one.dirty() ? "dirty" : "clean";
      table.row(one.path(), array, role, one.events(), updated(one), one.slots(), state);
    }
    return table.toString();
  }

  public static String text(MemberReport member) {
    Table facts = new Table().row("Array", member.name()).row("UUID", member.uuid());
    if (member.isJournal()) {
      facts.row("Journal UUID", member.memberUuid()).row("Made", updated(member));
      facts.row("Rings", Sizes.format(member.dataBytes()) + "; its members know how full they are");
      return Text.escape(member.path() + ": weft journal") + "\n" + facts;
    }
    addShape(facts, member);
    String slot = member.slot() == null ? "" : " in slot " + member.slot();
    facts.row("Member UUID", member.memberUuid()).row("Role", Text.word(member.role()) + slot);
    facts.row("Slots", member.slots() + " (A is held, a dot is empty)");
    facts.row("Events", member.events() + ", the last at " + updated(member));
    facts.row("Dirty", member.dirty() ? "yes" : "no");
    facts.row(
        "Data",
        Sizes.format(member.dataBytes()) + " from " + Sizes.format(member.dataOffsetBytes()));
    List<ArrayStatus.Range> bad = member.badBlocks();
    bad.stream()
        .limit(SHOWN)
        .forEach(range -> facts.row("Bad blocks", Gauges.range(range) + " of its data"));
    if (bad.size() > SHOWN) {
      facts.row("Bad blocks", bad.size() - SHOWN + " more ranges, which --json lists");
    }
    facts.row("Private area", member.privateArea());
    CalibrationReport calibration = CalibrationReport.ofNullable(member.calibration());
    facts.row("Calibration", calibration == null ? "none" : calibration.summary());
    member.journals().forEach(journal -> facts.row("Journal UUID", journal));
    if (member.unsupported() != null) {
      facts.row("Not written", "weft cannot run an array with " + member.unsupported());
    }
    return Text.escape(member.path() + ": md superblock " + member.metadata()) + "\n" + facts;
  }

  private static void addShape(Table facts, MemberReport member) {
    MemberReport.Reshape reshape = member.reshape();
    int level = member.level();
    int slots = reshape == null ? member.raidDisks() : reshape.oldRaidDisks();
    String shape = ShapeText.shape(level, slots, member.layout(), member.chunkBytes());
    facts.row(reshape == null ? "Shape" : "Old shape", shape);
    if (reshape != null) {
      facts.row(
          "New shape",
          ShapeText.shape(level, member.raidDisks(), reshape.newLayout(), reshape.newChunkBytes()));
      long position = reshape.positionBytes();
      String direction = reshape.backwards() ? "backwards" : "forwards";
      facts.row(
          "Reshape",
          "recorded at position %d (%s) of the volume, going %s"
              .formatted(position, Sizes.format(Math.max(0, position)), direction));
    }
  }

  /** When the member was last written, to the second. */
  public static String updated(MemberReport member) {
    return member.updated().truncatedTo(ChronoUnit.SECONDS).toString();
  }
}
