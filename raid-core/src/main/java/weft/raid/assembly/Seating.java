package weft.raid.assembly;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import weft.raid.model.MemberStatus;
import weft.raid.model.MemberStatus.State;

/** Puts members in the order in which a status shows them. */
public final class Seating {
  private Seating() {}

  /**
   * One entry for each slot, the best that claims it. Of the rest, only a replacement keeps its
   * slot.
   */
  public static List<MemberStatus> arrange(int slots, List<MemberStatus> claims) {
    List<MemberStatus> seats = new ArrayList<>();
    for (int slot = 0; slot < slots; slot++) {
      seats.add(new MemberStatus(slot, null, State.MISSING, null, MemberStatus.Errors.NONE));
    }
    for (MemberStatus claim :
        claims.stream().sorted(Comparator.comparing(MemberStatus::state)).toList()) {
      Integer slot = claim.slot();
      if (slot != null && slot < slots && seats.get(slot).state() == State.MISSING) {
        seats.set(slot, claim);
      } else {
        seats.add(
            new MemberStatus(
                claim.state() == State.REBUILDING ? slot : null,
                claim.path(),
                claim.state(),
                claim.load(),
                claim.errors()));
      }
    }
    return seats;
  }
}
