package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Feeds a connection any bytes, in pieces of any size. Nothing may throw or leak, and a second
 * client must still be served. The first byte says where the conversation starts.
 */
public final class ProtocolFuzzer {
  private ProtocolFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    if (input.length < 2) {
      return;
    }
    List<Throwable> bugs = new ArrayList<>();
    Thread.currentThread().setUncaughtExceptionHandler((thread, bug) -> bugs.add(bug));
    try (EmbeddedServer server = new EmbeddedServer(1 << 16)) {
      EmbeddedServer.Peer peer = server.accept().send(opening(input[0] & 7));
      if ((input[0] & 8) != 0) {
        server.device.hold();
      }
      int piece = 1 + (input[1] & 0xff);
      for (int at = 2; at < input.length; at += piece) {
        peer.send(Arrays.copyOfRange(input, at, Math.min(input.length, at + piece)));
      }
      server.device.resume();
      peer.received();
      assertThat(server.connect().send(Wire.read(1, 0, 1)).received()).hasSize(17);
    }
    assertThat(bugs).isEmpty();
  }

  private static byte[] opening(int kind) {
    byte[] flags = Wire.hex("00000003");
    byte[] option = Wire.hex("49484156454f5054 000000");
    return switch (kind) {
      case 0 -> new byte[0];
      case 1, 2 -> Wire.join(flags, option);
      case 3, 4 -> Wire.join(flags, Wire.option(8, new byte[0]), option);
      case 5 -> Wire.join(Wire.hello(), Wire.hex("25609513"));
      default -> Wire.join(Wire.structuredHello(), Wire.hex("25609513"));
    };
  }
}
