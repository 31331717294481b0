package weft.nbd.client;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/** Replies to a read of eight bytes at offset 16, good and bad, split at every byte. */
class ReplyDecoderTest {
  private static final String SIMPLE = "67446698 00000000 0000000000000001 ";
  private static final String MORE = "668e33ef 0000 ";
  private static final String LAST = "668e33ef 0001 ";
  private static final String COOKIE = " 0000000000000001 ";
  private static final String FIRST_HALF = "0001" + COOKIE + "0000000c 0000000000000010 01020304 ";
  private static final String SECOND_HALF = "0001" + COOKIE + "0000000c 0000000000000014 05060708 ";
  private static final String HOLE = "0002" + COOKIE + "0000000c 0000000000000014 00000004 ";

  static Stream<Arguments> replies() {
    return Stream.of(
        Arguments.of(false, SIMPLE + "0102030405060708", "0102030405060708"),
        Arguments.of(false, "67446698 00000005" + COOKIE, "error 5"),
        Arguments.of(false, SIMPLE + "01020304050607", "no end"),
        Arguments.of(false, "67446698 00000000 0000000000000002", "a reply to no request"),
        Arguments.of(false, LAST + FIRST_HALF, "something that is not an NBD reply"),
        Arguments.of(true, MORE + SECOND_HALF + LAST + FIRST_HALF, "0102030405060708"),
        Arguments.of(
            true,
            MORE + FIRST_HALF + MORE + HOLE + LAST + "0000" + COOKIE + "00000000",
            "0102030400000000"),
        Arguments.of(
            true,
            MORE + FIRST_HALF + LAST + "8001" + COOKIE + "00000008 0000001c 0002 6e6f",
            "error 28"),
        Arguments.of(true, LAST + "8001" + COOKIE + "00000006 00000000 0000", "error 5"),
        Arguments.of(true, LAST + FIRST_HALF, "a reply that lacks part of what was asked for"),
        Arguments.of(true, MORE + FIRST_HALF + LAST + FIRST_HALF, "data that was not asked for"),
        Arguments.of(true, MORE + SECOND_HALF + LAST + HOLE, "a hole that was not asked for"),
        Arguments.of(
            true,
            LAST + "0001" + COOKIE + "00000010 0000000000000014",
            "data that was not asked for"),
        Arguments.of(
            true,
            LAST + "0001" + COOKIE + "00000010 ffffffffffffffff",
            "data that was not asked for"),
        Arguments.of(true, LAST + "0063" + COOKIE + "00000000", "a malformed chunk of type 99"),
        Arguments.of(
            true,
            SIMPLE + "0102030405060708",
            "a simple reply where it had agreed to structured ones"));
  }

  @ParameterizedTest
  @MethodSource("replies")
  void onlyAWholeReplyIsData(boolean structured, String hex, String outcome) {
    byte[] bytes = HexFormat.of().parseHex(hex.replace(" ", ""));
    for (int cut = 0; cut <= bytes.length; cut++) {
      assertThat(decode(structured, bytes, cut)).as("split at %d", cut).isEqualTo(outcome);
    }
  }

  private static String decode(boolean structured, byte[] bytes, int cut) {
    byte[] data = HexFormat.of().parseHex("ff".repeat(8));
    Call call =
        new Call(
            new Request(0, Protocol.CMD_READ, 1, 16, 8),
            new ByteBuffer[] {ByteBuffer.wrap(data, 0, 3), ByteBuffer.wrap(data, 3, 5)});

    List<Call> ended = new ArrayList<>();
    ReplyDecoder decoder =
        new ReplyDecoder(
            new Offer(64, 0, 1, 64, structured, null),
            cookie -> cookie == 1 ? call : null,
            ended::add);
    try {
      decoder.accept(Unpooled.wrappedBuffer(bytes, 0, cut));
      decoder.accept(Unpooled.wrappedBuffer(bytes, cut, bytes.length - cut));
    } catch (ProtocolException broken) {
      return broken.getMessage();
    }
    return ended.isEmpty()
        ? "no end"
        : call.error == 0 ? HexFormat.of().formatHex(data) : "error " + call.error;
  }
}
