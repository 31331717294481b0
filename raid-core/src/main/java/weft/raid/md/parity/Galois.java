package weft.raid.md.parity;

/** Single bytes of GF(2^8), with md's polynomial 0x11d and the generator 2. */
final class Galois {
  private static final int ORDER = 255;
  private static final int[] POWERS = new int[ORDER];
  private static final int[] LOGS = new int[ORDER + 1];

  static {
    int value = 1;
    for (int exponent = 0; exponent < ORDER; exponent++) {
      POWERS[exponent] = value;
      LOGS[value] = exponent;
      value = (value << 1) ^ (value >= 0x80 ? 0x11d : 0);
    }
  }

  private Galois() {}

  /** 2 to the exponent, which may be negative. */
  static int power(int exponent) {
    return POWERS[Math.floorMod(exponent, ORDER)];
  }

  /** The exponent of a / b. Neither may be zero. */
  static int logOfRatio(int a, int b) {
    return Math.floorMod(LOGS[a] - LOGS[b], ORDER);
  }

  /** The value times 2 to the exponent. */
  static int shift(int value, int exponent) {
    return value == 0 ? 0 : power(LOGS[value] + exponent);
  }
}
