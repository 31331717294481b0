package weft.raid.consistency;

/**
 * What stands between the engine's writes and a power cut: the log, or only md's {@link DirtyFlag}.
 */
public record Consistency(
    WriteProtection protection, Checkpoints checkpoints, LogSpace space, Spilling spilling) {
  /** For a policy that has the first three jobs. */
  public static <T extends WriteProtection & Checkpoints & LogSpace> Consistency of(
      T policy, Spilling spilling) {
    return new Consistency(policy, policy, policy, spilling);
  }
}
