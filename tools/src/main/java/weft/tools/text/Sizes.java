package weft.tools.text;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Sizes as people type and read them. A bad one is an {@link IllegalArgumentException}. */
public final class Sizes {
  private static final String PREFIXES = "KMGTPE";
  private static final Pattern SIZE =
      Pattern.compile("(\\d{1,40}(?:\\.\\d{1,40})?) ?(?:([KMGTPE])(IB|B)?|(B))?");

  private Sizes() {}

  /** 128K, 128KiB and 1.5G are binary, and 30.8MB is decimal. A unit is required. */
  public static long parse(String text) {
    Matcher size = match(text);
    if (size.group(2) == null && size.group(4) == null) {
      throw new IllegalArgumentException(
          "'%s' needs a unit, as in %sM or %sG.".formatted(text, size.group(1), size.group(1)));
    }
    return bytes(text, size.group(1), "B".equals(size.group(3)) ? 1000 : 1024, power(size));
  }

  /** Bytes a second: a size, or bits as in 4Mbit or 4Mbps, which are decimal. It may end in /s. */
  public static double parseRate(String text) {
    String rate = text.strip().replaceFirst("/s$", "");
    String bits = rate.replaceFirst("(?i)(bits?|bps)$", "");
    return bits.equals(rate) ? parse(rate) : parse(bits + "B") / (double) Byte.SIZE;
  }

  /** Like {@link #parse}, but 128 and 128KB mean KiB, as they do to mdadm. */
  public static long parseChunk(String text) {
    Matcher size = match(text);
    boolean bare = size.group(2) == null && size.group(4) == null;
    return bytes(text, size.group(1), 1024, bare ? 1 : power(size));
  }

  /** The size in the largest binary unit that it fills, such as "1.5 GiB". */
  public static String format(long bytes) {
    if (bytes < 1024) {
      return bytes + " B";
    }
    int power = (63 - Long.numberOfLeadingZeros(bytes)) / 10;
    long tenths = Math.round(bytes * 10.0 / (1L << (10 * power)));
    String fraction = tenths % 10 == 0 ? "" : "." + tenths % 10;
    return tenths / 10 + fraction + " " + PREFIXES.charAt(power - 1) + "iB";
  }

  private static Matcher match(String text) {
    Matcher size = SIZE.matcher(text.strip().toUpperCase(Locale.ROOT));
    if (!size.matches()) {
      throw new IllegalArgumentException(
          "'%s' is not a size. Write it like 128K, 1.5G or 30MB.".formatted(text));
    }
    return size;
  }

  private static int power(Matcher size) {
    return size.group(2) == null ? 0 : PREFIXES.indexOf(size.group(2)) + 1;
  }

  private static long bytes(String text, String number, int base, int power) {
    BigInteger bytes =
        new BigDecimal(number).multiply(BigDecimal.valueOf(base).pow(power)).toBigInteger();
    if (bytes.bitLength() > 63) {
      throw new IllegalArgumentException("'%s' is too large.".formatted(text));
    }
    return bytes.longValue();
  }
}
