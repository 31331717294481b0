package weft.raid.member;

/** Hears how a member request ended. It is called on the engine's loop, never within the call. */
public interface Done {
  void accept(boolean succeeded);
}
