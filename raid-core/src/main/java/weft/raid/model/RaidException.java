package weft.raid.model;

import java.io.IOException;

/** A refusal or a failure, in words fit for the user: the member, the cause and the next step. */
public final class RaidException extends IOException {
  private static final long serialVersionUID = 1;

  public RaidException(String message) {
    super(message);
  }
}
