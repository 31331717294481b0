package weft.nbd.server;

import static org.assertj.core.api.Assertions.assertThat;
import static weft.nbd.server.Wire.hex;
import static weft.nbd.server.Wire.join;
import static weft.nbd.server.Wire.option;

import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HandshakeTest {
  private static final String REPLY = "0003e889045565a9";
  private static final byte[] NOTHING = {};

  private final EmbeddedServer server = new EmbeddedServer(0x10000);

  @AfterEach
  void nothingLeaks() {
    server.close();
  }

  private EmbeddedServer.Peer greeted(String flags) {
    var peer = server.accept();
    assertThat(peer.received()).isEqualTo(hex("4e42444d41474943 49484156454f5054 0003"));
    return peer.send(hex(flags));
  }

  private static void assertTransmits(EmbeddedServer.Peer peer) {
    assertThat(peer.send(Wire.read(9, 0, 1)).received())
        .isEqualTo(join(Wire.reply(9, 0), new byte[1]));
  }

  @ParameterizedTest
  @CsvSource({"00000001, '', 124", "00000003, 766f6c, 0"})
  void exportNamePadsUnlessAskedNotTo(String flags, String name, int padding) {
    var peer = greeted(flags).send(option(1, hex(name)));
    assertThat(peer.received()).isEqualTo(join(hex("0000000000010000 096d"), new byte[padding]));
    assertTransmits(peer);
  }

  @Test
  void readOnlyExportOffersNeitherTrimNorZeroing() {
    server.device.readOnly = true;
    assertThat(greeted("00000003").send(option(1, NOTHING)).received()).endsWith(hex("010f"));
  }

  @Test
  void listNamesTheExport() {
    assertThat(greeted("00000003").send(option(3, NOTHING)).received())
        .isEqualTo(
            hex(
                (REPLY + "00000003 00000002 00000007 00000003 766f6c")
                    + (REPLY + "00000003 00000001 00000000")));
  }

  @Test
  void infoAnswersTheRequestsThatItKnowsAndGoStarts() {
    var peer = greeted("00000003").send(option(6, hex("00000003 766f6c 0003 0003 7777 0001")));
    assertThat(peer.received())
        .isEqualTo(
            hex(
                (REPLY + "00000006 00000003 0000000c 0000 0000000000010000 096d")
                    + (REPLY + "00000006 00000003 00000005 0001 766f6c")
                    + (REPLY + "00000006 00000003 0000000e 0003 00000001 00001000 02000000")
                    + (REPLY + "00000006 00000001 00000000")));
    assertThat(peer.send(option(7, hex("00000000 0000"))).received())
        .isEqualTo(
            hex(
                (REPLY + "00000007 00000003 0000000c 0000 0000000000010000 096d")
                    + (REPLY + "00000007 00000001 00000000")));
    assertTransmits(peer);
  }

  @Test
  void abortIsAcknowledgedWhateverItCarries() {
    var peer = greeted("00000003").send(option(2, hex("0102")));
    assertThat(peer.received()).isEqualTo(hex(REPLY + "00000002 00000001 00000000"));
    assertThat(peer.channel.isOpen()).isFalse();
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "unknown option, 99, 010203, 1",
    "STARTTLS, 5, '', 1",
    "context query overruns, 9, 00000000 00000001 00000005 62, 3",
    "contexts of an unknown export, 9, 00000001 78 00000000, 6",
    "EXTENDED_HEADERS, 11, '', 1",
    "LIST with data, 3, 00, 3",
    "STARTTLS with data, 5, 00, 3",
    "STRUCTURED_REPLY with data, 8, 00, 3",
    "SET_META_CONTEXT too early, 10, 0000000000000000, 3",
    "GO cut short, 7, 0000, 3",
    "name overruns, 7, 000000056100 00, 3",
    "name of 4 GiB, 6, ffffffff 0000, 3",
    "name of 2 GiB, 6, 7fffffff 0000, 3",
    "list overruns, 7, 00000000 0002 0003, 3",
    "bytes left over, 7, 00000000 0000 00, 3",
    "unknown export in GO, 7, 00000001 78 0000, 6",
    "unknown export in INFO, 6, 00000001 78 0000, 6"
  })
  void badOptionIsRefusedAndTheHandshakeGoesOn(String why, int type, String data, int error) {
    assertRefused(type, hex(data), error);
  }

  @ParameterizedTest
  @CsvSource({"7, 9", "99, 1", "3, 3"})
  void hugeOptionIsSkipped(int type, int error) {
    assertRefused(type, new byte[Wire.MIB], error);
  }

  private void assertRefused(int type, byte[] data, int error) {
    var peer = greeted("00000003").send(option(type, data));
    ByteBuffer reply = ByteBuffer.wrap(peer.received());
    assertThat(reply.getInt(8)).isEqualTo(type);
    assertThat(reply.getInt(12)).isEqualTo(0x80000000 + error);
    assertThat(reply.getInt(16)).isEqualTo(reply.limit() - 20);
    peer.send(option(1, NOTHING)).received();
    assertTransmits(peer);
  }

  @ParameterizedTest
  @CsvSource({
    "00000007, '', unknown handshake flags",
    "00000003, 49484156454f5055 00000003 00000000, not an NBD option",
    "00000003, 49484156454f5054 00000001 00000001 78, export other than 'vol'"
  })
  void brokenHandshakeIsDropped(String flags, String sent, String reason) {
    var peer = greeted(flags).send(hex(sent));
    assertThat(peer.received()).isEmpty();
    assertThat(peer.channel.isOpen()).isFalse();
    assertThat(server.log).singleElement().asString().contains(reason);
  }

  @Test
  void aStoppingServerRefusesEveryOptionButAbort() {
    var peer = greeted("00000003");
    server.service.stop();
    assertThat(peer.send(option(3, NOTHING)).received())
        .startsWith(hex(REPLY + "00000003 80000007"));
    assertThat(peer.send(option(2, NOTHING)).received())
        .isEqualTo(hex(REPLY + "00000002 00000001 00000000"));
  }

  @Test
  void endlessOptionsAreDropped() {
    var peer = greeted("00000003");
    for (int i = 0; i < Negotiation.MAX_OPTIONS; i++) {
      peer.send(option(3, NOTHING));
    }
    assertThat(peer.channel.isOpen()).isTrue();
    assertThat(peer.send(option(3, NOTHING)).channel.isOpen()).isFalse();
  }

  @Test
  void slowHandshakeIsDroppedButAnIdleClientIsNot() {
    var slow = greeted("0000");
    var idle = server.connect();
    server.pass(10 * Connection.PATIENCE_SECONDS);
    assertThat(slow.channel.isOpen()).isFalse();
    assertTransmits(idle);
  }

  @Test
  void inputMayBeSplitAtAnyByte() {
    byte[] data = Wire.random(1, 40);
    byte[] input =
        join(
            hex("00000003"),
            option(99, hex("010203")),
            option(3, NOTHING),
            option(9, hex("00000000 00000001 00000005 626173653a")),
            option(7, hex("00000003 766f6c 0001 0003")),
            Wire.write(1, 5, data),
            Wire.write(2, 0x10000, data),
            Wire.read(3, 5, 40),
            Wire.disconnect());
    byte[] whole = server.accept().send(input).received();
    assertThat(whole).endsWith(join(Wire.reply(1, 0), Wire.reply(2, 28), Wire.reply(3, 0), data));

    for (int cut = 1; cut < input.length; cut++) {
      Arrays.fill(server.device.bytes, (byte) 0);
      var peer = server.accept().send(Arrays.copyOf(input, cut));
      peer.send(Arrays.copyOfRange(input, cut, input.length));
      assertThat(peer.received()).as("cut at %d", cut).isEqualTo(whole);
      assertThat(peer.channel.isOpen()).isFalse();
    }

    Arrays.fill(server.device.bytes, (byte) 0);
    var dripping = server.accept();
    for (byte each : input) {
      dripping.channel.writeInbound(Unpooled.wrappedBuffer(new byte[] {each}).asReadOnly());
    }
    assertThat(dripping.received()).isEqualTo(whole);
  }
}
