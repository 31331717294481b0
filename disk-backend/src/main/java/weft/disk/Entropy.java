package weft.disk;

import java.security.SecureRandom;

/** The random numbers of every real {@link Loop}. */
final class Entropy {
  static final SecureRandom SOURCE = new SecureRandom();

  private Entropy() {}
}
