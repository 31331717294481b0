package weft.raid.model;

import java.io.IOException;
import java.util.List;

/** A refusal or a failure, in words fit for the user: the member, the cause and the next step. */
public final class RaidException extends IOException {
  private static final long serialVersionUID = 1;

  private final transient List<MemberReport> members;

  public RaidException(String message) {
    this(message, List.of());
  }

  public RaidException(String message, List<MemberReport> members) {
    super(message);
    this.members = List.copyOf(members);
  }

  /** What each member says, if the refusal rests on that. */
  public List<MemberReport> members() {
    return members;
  }
}
