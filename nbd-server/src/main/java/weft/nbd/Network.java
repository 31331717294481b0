package weft.nbd;

import io.netty.util.NetUtil;
import java.math.BigInteger;
import java.net.InetAddress;

/** A range of IP addresses, written as in 192.168.1.0/24, fd00::/8 or a single address. */
public final class Network {
  private final byte[] address;
  private final int prefixBits;

  private Network(byte[] address, int prefixBits) {
    this.address = address;
    this.prefixBits = prefixBits;
  }

  /** Throws {@link IllegalArgumentException}, with a message for the user. It looks up no name. */
  public static Network parse(String text) {
    String[] parts = text.strip().split("/", -1);
    byte[] address = NetUtil.createByteArrayFromIpAddressString(parts[0]);
    if (address != null && parts.length == 1) {
      return new Network(address, address.length * Byte.SIZE);
    }
    if (address == null
        || parts.length != 2
        || !parts[1].matches("\\d{1,3}")
        || Integer.parseInt(parts[1]) > address.length * Byte.SIZE) {
      throw new IllegalArgumentException(
          "'%s' is not an address or a network, such as 192.168.1.0/24.".formatted(text));
    }
    return new Network(address, Integer.parseInt(parts[1]));
  }

  public boolean contains(InetAddress candidate) {
    byte[] other = candidate.getAddress();
    BigInteger difference = new BigInteger(1, address).xor(new BigInteger(1, other));
    return other.length == address.length
        && difference.bitLength() <= address.length * Byte.SIZE - prefixBits;
  }
}
