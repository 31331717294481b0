package weft.tools.members;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.Raid;
import weft.raid.Rescue;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberReport;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.model.Witness;
import weft.tools.console.Context;
import weft.tools.guard.Signatures;

/** The one array that a command means, among the disks that it has open. */
public final class ChosenArray {
  /** Which damaged members are made readable. */
  public enum Mending {
    NONE,
    /** Those that are too short or too long. */
    SIZES,
    /** Also those whose superblock is lost, from weft's copy of it. */
    SUPERBLOCKS
  }

  private final OpenMembers members;
  private final Context context;
  private final Loop loop;
  private final Absentees absentees;
  private final Mending mending;
  private @Nullable MemberReport freshest;
  private Witness witness = Witness.NONE;

  private ChosenArray(OpenMembers members, Mending mending) {
    this.members = members;
    this.mending = mending;
    context = members.context;
    loop = members.loop();
    absentees = members.absentees;
  }

  /** Opens as many of the paths as can be opened, and chooses among them. */
  public static ChosenArray open(OpenMembers members, List<Location> paths) throws IOException {
    members.openAvailable(paths);
    return among(members, Mending.NONE);
  }

  /** Narrows each open disk to its members of the array, and closes all other disks. */
  public static ChosenArray among(OpenMembers members, Mending mending) throws IOException {
    ChosenArray array = new ChosenArray(members, mending);
    array.choose();
    return array;
  }

  private void choose() throws IOException {
    Findings findings = new Findings(loop);
    List<Held> kept = new ArrayList<>();
    Set<BlockDevice> unreadable = new HashSet<>();
    for (Held held : members.open) {
      for (BlockDevice found : held.members(loop)) {
        BlockDevice device = mending == Mending.NONE ? found : mended(found);
        kept.add(held.with(device));
        try {
          Raid.examine(loop, device)
              .ifPresent(report -> findings.add(held.path(), device, report, false));
        } catch (RaidException | DeviceException failure) {
          if (held.disk().silent()) {
            absentees.unopened(failure);
          } else if (failure instanceof DeviceException || !Signatures.isFirmwareRaid(device)) {
            unreadable.add(device); // It may be a member, and the array says what is wrong with it.
          }
        }
      }
    }
    if (findings.isEmpty()) {
      Signatures.refusePacked(members.devices());
    } else {
      List<Findings.Found> chosen = findings.choose(context.array());
      kept.removeIf(
          held ->
              !unreadable.contains(held.device())
                  && chosen.stream().noneMatch(one -> one.device().equals(held.device())));
      freshest = Findings.freshest(chosen.stream().map(Findings.Found::report));
    }
    keepOnly(kept, findings);
    if (members.exclusive()) {
      EarlierArray.story(members).forEach(context::say);
    }
    if (freshest != null) {
      Map<String, Location> byName = new LinkedHashMap<>();
      kept.forEach(held -> byName.put(held.device().name(), held.location()));
      witness = new Recollection(context, freshest.uuid(), byName);
    }
  }

  private void keepOnly(List<Held> kept, Findings findings) throws IOException {
    for (Held held : kept) {
      if (held.obstacle() != null) {
        throw held.obstacle();
      }
    }
    for (Held held : members.open) {
      if (kept.stream().noneMatch(one -> one.disk().equals(held.disk()))) {
        if (!held.disk().silent()) {
          absentees.stranger(
              held.device().name(),
              findings.holds(held.path())
                  ? "a member of another array"
                  : Signatures.describeAll(held.device()));
        }
        held.disk().close();
      }
    }
    members.open.clear();
    members.open.addAll(kept);
  }

  private BlockDevice mended(BlockDevice device) throws IOException {
    String word = context.array();
    boolean usesCopies = mending == Mending.SUPERBLOCKS;
    if (usesCopies && word != null && EarlierArray.isMeant(loop, device, word)) {
      context.say(
          "Forced: " + device.name() + " is read as it was before a new array was made over it.");
      return Rescue.earlier(loop, device).orElse(device);
    }
    BlockDevice mended = Rescue.member(loop, device, usesCopies, members.devices());
    Restoring.enlarged(device, mended).ifPresent(context::say);
    if (usesCopies && !mended.equals(device)) {
      Rescue.wiped(loop, device)
          .ifPresent(wiped -> context.say(Restoring.forced(device.name(), wiped)));
    }
    return mended;
  }

  /** What the most recently written member said when the array was chosen. */
  public Optional<MemberReport> freshest() {
    return Optional.ofNullable(freshest);
  }

  /** What this host remembered of the members when the array was chosen. */
  public Witness witness() {
    return witness;
  }

  /** The state of the array, which is not open. */
  public ArrayStatus status() throws IOException {
    OpenOptions options = new OpenOptions().witness(witness).readOnly(mending != Mending.NONE);
    return Raid.status(loop, options.force(mending == Mending.SUPERBLOCKS), members.devices());
  }

  /** Why each named path that is left out is no member. */
  public List<String> absent() {
    return absentees.reasons();
  }

  /** For a command that writes. See {@link #checkAbsent(boolean, boolean, String)}. */
  public void checkAbsent(boolean runWithout) throws IOException {
    checkAbsent(runWithout, true, "leave it out to go on without it.");
  }

  /** Refuses to go on if a named path is no member and the array needs one, unless asked to. */
  public void checkAbsent(boolean runWithout, boolean writes, String advice) throws IOException {
    refuseOrWarn(
        !runWithout && !absent().isEmpty() && !absentees.harmless(status(), freshest, writes),
        advice);
  }

  /** The same for a rescue, which only a path that cannot be opened can hold up. */
  public void checkOpened(boolean runWithout, String advice) throws IOException {
    refuseOrWarn(!runWithout && absentees.anyUnopened(), advice);
  }

  private void refuseOrWarn(boolean refuses, String advice) throws IOException {
    if (refuses) {
      throw new IOException(
          String.join(" ", absent())
              + " Nothing was written. Check the name and the disk, or "
              + advice);
    }
    absent().forEach(reason -> context.say(reason + " Going on without it."));
  }
}
