package weft.raid.assembly;

import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;
import weft.raid.md.format.Superblock;
import weft.raid.md.layout.Geometry;
import weft.raid.model.MemberStatus;
import weft.raid.model.RaidException;

/** Tells the owner why a member is left out, or why too few are left. */
final class Explanations {
  private Explanations() {}

  static String whyLeftOut(Election election, Candidate candidate, boolean failed) {
    Superblock own = candidate.superblock();
    Superblock freshest = election.freshest();
    for (int role : new int[] {own.role(), freshest.roleOf(own.devNumber())}) {
      if (!own.isKnown(role)) {
        return "%s has the role 0x%x, which weft does not know. It is left out, and never written."
            .formatted(candidate.name(), role);
      }
    }
    Optional<String> objection = election.objection(candidate);
    if (objection.isPresent()) {
      return objection.get() + " It is left out.";
    }
    if (History.divergedFrom(freshest, own)) {
      return "%s has run apart from the others, as in a copy of the array: it was last written at %s, and they at %s. It is left out."
          .formatted(candidate.name(), own.updated(), freshest.updated());
    }
    return "%s is stale: it %s (its event count is %d, the array's %d), and is left out."
        .formatted(
            candidate.name(), failed ? "failed" : "missed writes", own.events(), freshest.events());
  }

  /** {@code forceHelps} says that there are enough stale members. */
  static RaidException tooFew(Assembly assembly, int usable, boolean forceHelps) {
    Election election = assembly.election();
    Geometry geometry = assembly.geometry();
    String copies =
        assembly.leftOut().keySet().stream()
            .filter(
                one ->
                    History.divergedFrom(election.freshest(), one.superblock())
                        || election.objection(one).isPresent())
            .map(one -> assembly.staleWarning(one) + " ")
            .collect(Collectors.joining());
    return election
        .survey()
        .refusal(
            copies
                + "This %s needs %d of its %d members, but only %d can be used: %s."
                    .formatted(
                        geometry.level(),
                        geometry.dataSlots(),
                        geometry.slots(),
                        usable,
                        shortSlots(assembly)),
            "Name the other members too."
                + (forceHelps
                    ? " If they are gone, --force accepts stale ones; try it with --read-only first."
                    : ""));
  }

  /** The slots that have no whole member, as a phrase. */
  static String shortSlots(Assembly assembly) {
    return assembly.members().stream()
        .limit(assembly.geometry().slots())
        .filter(member -> member.state() != MemberStatus.State.ACTIVE)
        .map(
            member ->
                "slot %d%s is %s"
                    .formatted(
                        member.slot(),
                        member.path() == null ? "" : " (" + member.path() + ")",
                        member.state().name().toLowerCase(Locale.ROOT)))
        .collect(Collectors.joining(", "));
  }
}
