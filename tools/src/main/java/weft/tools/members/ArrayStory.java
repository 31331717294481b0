package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.JournalStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RaidException;
import weft.raid.model.Witness;
import weft.tools.console.Context;
import weft.tools.guard.Contents;
import weft.tools.guard.Signature.Kind;
import weft.tools.guard.Signatures;
import weft.tools.members.Findings.Found;
import weft.tools.report.ExamineReport;
import weft.tools.report.RescueText;
import weft.tools.report.ShapeText;
import weft.tools.report.StatusReport;
import weft.tools.text.Sizes;
import weft.tools.text.Table;
import weft.tools.text.Text;

/**
 * What {@code weft examine} says of one array: how it stands, what it holds, and the safe command
 * that reads it.
 */
final class ArrayStory {
  /** One set of options with which to try reading the array. */
  private record Attempt(boolean force, boolean discardLog, @Nullable Raid0Layout layout) {
    OpenOptions options(Witness witness) {
      return new OpenOptions().witness(witness).readOnly(true).force(force).discardLog(discardLog);
    }

    String flags() {
      return (force ? " --force" : "")
          + (discardLog ? " --discard-log" : "")
          + (layout == null ? "" : " --layout alternate");
    }
  }

  /** The mildest first. */
  private static final List<Attempt> ATTEMPTS =
      List.of(
          new Attempt(false, false, null),
          new Attempt(false, false, Raid0Layout.ALTERNATE),
          new Attempt(true, false, null),
          new Attempt(true, false, Raid0Layout.ALTERNATE),
          new Attempt(true, true, null));

  /** For what a volume holds, the tool that reads it without writing. */
  private static final List<Map.Entry<Kind, String>> TOOLS =
      List.of(
          Map.entry(Kind.LVM, "pvck --dump metadata finds its logical volumes in a copy"),
          Map.entry(Kind.LUKS, "cryptsetup open --readonly unlocks it"),
          Map.entry(Kind.BTRFS, "btrfs restore takes the files from a copy"),
          Map.entry(Kind.EXT, "debugfs takes the files from a copy"),
          Map.entry(Kind.XFS, "mount -o ro,norecovery reads it"),
          Map.entry(Kind.PARTITION_TABLE, "sfdisk --list finds its partitions in a copy"));

  private final Loop loop;
  private final List<Found> members;
  private final ImageMaps maps;
  private final Witness witness;
  private final boolean amongOthers;
  private final StringBuilder text = new StringBuilder();

  ArrayStory(Context context, Loop loop, List<Found> members, ImageMaps maps, boolean amongOthers) {
    Map<String, Location> byName = new LinkedHashMap<>();
    members.forEach(one -> byName.put(one.device().name(), Location.of(one.device().name())));
    witness = new Recollection(context, members.get(0).report().uuid(), byName);
    this.loop = loop;
    this.members = members;
    this.maps = maps;
    this.amongOthers = amongOthers;
  }

  /** The last array's command is labelled as the next one to run. */
  String tell(boolean last) throws IOException {
    MemberReport array = freshest();
    text.append(
        "\nArray %s, %s of %d, UUID %s\n"
            .formatted(
                Text.escape(array.name()),
                ShapeText.level(array.level()),
                array.raidDisks(),
                array.uuid()));
    String obstacle = null;
    for (Attempt attempt : ATTEMPTS) {
      try {
        if (!devices(attempt).isEmpty()) {
          describe(attempt);
          say((last ? "Next: " : "To read it: ") + command(attempt));
          return text.toString();
        }
      } catch (RaidException refusal) {
        obstacle = obstacle == null ? Text.reason(refusal) : obstacle;
      }
    }
    try {
      table(status(ATTEMPTS.get(0)));
    } catch (RaidException sameRefusal) {
      // The sentence below says why.
    }
    say(String.valueOf(obstacle));
    return text.toString();
  }

  private StatusReport status(Attempt attempt) throws IOException {
    return StatusReport.of(
        Raid.status(loop, attempt.options(witness), members.stream().map(Found::device).toList()),
        null);
  }

  private MemberReport freshest() {
    return Findings.freshest(members.stream().map(Found::report));
  }

  private List<BlockDevice> devices(Attempt attempt) {
    return members.stream()
        .filter(one -> attempt.force || !one.wiped())
        .map(Found::device)
        .toList();
  }

  /** Throws, and adds no text, if the array does not start with these options. */
  private void describe(Attempt attempt) throws IOException {
    List<BlockDevice> devices = devices(attempt);
    if (attempt.layout != null || Rescue.isNeeded(loop, attempt.options(witness), devices)) {
      Rescue rescue = Rescue.open(loop, attempt.options(witness), attempt.layout, devices);
      table(RescueText.report(rescue.status(), attempt.force, null));
      RescueText.lines(rescue.status(), attempt.force).forEach(this::say);
      contents(rescue.volume());
    } else {
      Raid.checkOpen(loop, attempt.options(witness), devices);
      StatusReport status = status(attempt);
      table(status);
      RescueText.lost(status.lost()).forEach(this::say);
      peek(devices);
    }
    if (attempt.layout != null) {
      say("If it was made before Linux 3.14, or files are damaged, try --layout original.");
    }
    if (attempt.force) {
      say("It starts only by force, and some data may then be wrong.");
    }
    if (members.stream().anyMatch(Found::wiped)) {
      say(
          "Once you have seen that the data is right, put the superblocks back with: weft restore "
              + Text.quoteAll(disks()));
    }
  }

  /**
   * Says what the volume holds. It reads as a rescue does, since the engine would replay the log.
   */
  private void peek(List<BlockDevice> devices) throws IOException {
    try {
      contents(
          Rescue.open(loop, new OpenOptions().readOnly(true).force(true), null, devices).volume());
    } catch (RaidException onlyTheEngineCan) {
      // What the volume holds is then left unsaid.
    }
  }

  private void contents(BlockDevice volume) {
    Contents held = new Contents(Signatures.findReadable(volume));
    String what = held.signatures().isEmpty() ? "nothing that weft recognises" : held.toString();
    Optional<String> tool =
        TOOLS.stream().filter(one -> held.has(one.getKey())).findFirst().map(Map.Entry::getValue);
    say("The volume holds " + what + tool.map(": "::concat).orElse("") + ".");
  }

  private String command(Attempt attempt) {
    return "weft serve --read-only"
        + attempt.flags()
        + (amongOthers ? " --array " + freshest().uuid() : "")
        + maps.options(disks())
        + " "
        + Text.quoteAll(disks());
  }

  private List<Location> disks() {
    return members.stream().map(Found::disk).distinct().toList();
  }

  private void table(StatusReport status) {
    Table table = new Table();
    for (StatusReport.Member member : status.members()) {
      String slot = member.slot() == null ? null : "slot " + member.slot();
      table.row(slot, member.state(), Objects.toString(member.path(), ""), note(member));
    }
    for (JournalStatus journal : status.journals()) {
      String name = Objects.toString(journal.path(), journal.uuid().toString());
      String used =
          Sizes.format(journal.usedBytes()) + " of " + Sizes.format(journal.capacityBytes());
      table.row(
          "journal", journal.state(), name, journal.capacityBytes() == 0 ? "" : used + " used");
    }
    text.append(table);
    String state = Text.word(status.state()) + (status.dirty() ? " and dirty" : " and clean");
    say("It is %s, and holds %s.".formatted(state, Sizes.format(status.sizeBytes())));
  }

  private String note(StatusReport.Member member) {
    List<String> notes = new ArrayList<>();
    for (Found found : members) {
      MemberReport own = found.report();
      long behind = freshest().events() - own.events();
      if (own.path().equals(member.path()) && found.wiped()) {
        notes.add("by the copy of its superblock");
      }
      if (own.path().equals(member.path())
          && behind > 0
          && member.state() != MemberStatus.State.SPARE) {
        notes.add(
            "%d events behind, last written %s".formatted(behind, ExamineReport.updated(own)));
      }
    }
    return String.join("; ", notes);
  }

  private void say(String line) {
    text.append("  ").append(Text.escape(line)).append('\n');
  }
}
