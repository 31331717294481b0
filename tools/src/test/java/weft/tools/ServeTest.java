package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.disk.Buffers;
import weft.disk.Futures;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.OpenOptions;
import weft.tools.Workshop.Job;

class ServeTest {
  private static final Map<String, byte[]> HEADS = new HashMap<>();

  @RegisterExtension final Workshop shop = new Workshop();

  /** A RAID-5 of a, b and c. It is calibrated only once, and copied after that. */
  @BeforeEach
  void array() throws Exception {
    if (HEADS.isEmpty()) {
      shop.weft("create --level 5 --size 16M --name box @a @b @c").exits(0);
      for (String name : List.of("a", "b", "c")) {
        HEADS.put(name, Arrays.copyOf(Files.readAllBytes(shop.path(name)), 2 * Workshop.MIB));
      }
    }
    for (String name : HEADS.keySet()) {
      shop.blank(name, 16 * Workshop.MIB);
      shop.poke(name, 0, HEADS.get(name));
    }
  }

  @Test
  void statusHasTheKeysThatScriptsReadAndNeverWrites() throws Exception {
    Map<String, Long> before = shop.snapshot();
    JsonNode status = shop.weft("status --json @c @a @b").exits(0).json();
    assertThat(status.toString())
        .contains(
            "\"name\":\"box\",\"uuid\":\"",
            "\"level\":5,\"chunk_bytes\":131072,\"size_bytes\":",
            "\"serving\":false,\"dirty\":false",
            "\"protected\":",
            "\"state\":\"healthy\"",
            "{\"slot\":2,\"path\":\"@c\",\"state\":\"active\"",
            "\"task\":null");
    assertThat(status.at("/calibration/read_stride_max").asInt()).isPositive();
    assertThat(status.at("/calibration/write_stride_max").asInt()).isPositive();
    assertThat(shop.weft("status @a @b").exits(3).out()).contains("degraded", "missing");
    assertThat(shop.weft("status @a @b @gone").exits(3).err()).contains("@gone");
    assertThat(shop.weft("status @a").exits(4).out()).contains("failed");
    assertThat(shop.weft("examine @a @gone").exits(1).out()).contains("active in slot 0");
    shop.refuses(1, "status @gone", "@gone");
    shop.refuses(1, "status box", "neither a member nor the name");
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  @Test
  void commandsFindTheServerByMemberNameOrUuid() throws Exception {
    String uuid = shop.weft("status --json @a").json().get("uuid").asText();
    Job server = shop.start("serve --listen 127.0.0.1:0 --cache 4M @a @b @c");
    String uri = server.uri();
    Files.createSymbolicLink(shop.path("link"), shop.path("b"));
    for (String array : List.of("box", uuid, "@link")) {
      JsonNode status = shop.weft("status --json " + array).exits(0).json();
      assertThat(status.get("serving").asBoolean()).isTrue();
      assertThat(status.at("/server/uri").asText()).isEqualTo(uri);
    }
    assertThat(shop.weft("status").exits(0).out()).contains("box", uri, uuid);
    assertThat(shop.weft("status box").exits(0).out()).contains(uri, "0 connections", "Cache");
    assertThat(shop.weft("calibrate box").exits(0).out()).contains("stride", "##");
    assertThat(server.stop().exits(0).out())
        .contains(
            "nbd-client 127.0.0.1 " + server.port(), "mkfs.ext4", "stride=32,stripe_width=64");
    assertThat(shop.weft("status --json").exits(0).json()).isEmpty();
    assertThat(shop.weft("calibrate @a @b @c").exits(0).out()).contains("stride", "##");
  }

  @Test
  void membersInUseAreRefusedByEveryCommandThatWrites() throws Exception {
    shop.start("serve --socket @.nbd --cache 4M @a @b").uri();
    for (String command :
        List.of("serve --listen 0 --run", "wipe", "create --level 0 --force --backup-dir @")) {
      shop.refuses(1, command + " @c @a", "@a is in use", "array box");
    }
  }

  @Test
  void readOnlyChangesNoByte() throws Exception {
    Map<String, Long> before = shop.snapshot();
    Job server = shop.start("serve --read-only --socket @.nbd --cache 4M @a @b @c");
    server.uri();
    shop.weft("calibrate box").exits(1);
    assertThat(server.stop().exits(0).out()).contains("-unix @.nbd").doesNotContain("mkfs");
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  @Test
  void refusesWhatCannotBeAssembled() throws Exception {
    shop.weft("create --level 0 --size 16M --name other @x").exits(0);
    shop.refuses(1, "serve --listen 0 @a @b @x", "@x");
    shop.refuses(1, "serve --listen 0 @a", "Nothing was written");
    shop.refuses(1, "serve --listen 0 @a @b @a", "named twice");
    shop.refuses(1, "serve --listen 0 --cache 1T @a @b @c", "smaller --cache");
    shop.poke("b", 4096 + 40, new byte[] {1});
    shop.refuses(1, "serve --listen 0 @a @b", "@b");
  }

  @Test
  void aPortInUseWritesNothing() throws Exception {
    try (ServerSocket taken = new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))) {
      String port = "" + taken.getLocalPort();
      shop.refuses(1, "serve --listen " + port + " @a @b @c", port);
      shop.refuses(1, "demo @demo --listen " + port, port);
    }
  }

  @Test
  void anUnopenedMemberStopsTheStartUnlessKnownLostOrRunIsGiven() throws Exception {
    String line = "serve --listen 0 --cache 4M @a @b @gone";
    shop.refuses(1, line, "@gone", "--run");
    Job asked = shop.start(line + " --run");
    asked.uri();
    assertThat(asked.stop().exits(0).err()).contains("Going on without it");
    shop.refuses(1, line, "--run");

    try (ThreadLoop loop = new ThreadLoop();
        FileDevice a = FileDevice.open(shop.path("a"), Access.READ_WRITE);
        FileDevice b = FileDevice.open(shop.path("b"), Access.READ_WRITE)) {
      RaidArray array = Raid.open(loop, new OpenOptions().cacheBytes(4 << 20), List.of(a, b));
      loop.await(array.write(0, Buffers.aligned(4096)));
      array.stop();
    }
    Job unasked = shop.start(line);
    unasked.uri();
    assertThat(unasked.stop().exits(0).out()).contains("degraded");
    assertThat(shop.weft("status @a @b @c").exits(3).out()).containsPattern("(stale|failed) +@c");
  }

  @Test
  void aStopDuringStartUpWritesNothing() throws Exception {
    Map<String, Long> before = shop.snapshot();
    for (String line : List.of("serve --listen 0 @a @b @c", "demo @demo --listen 0")) {
      assertThat(shop.start(line, Futures.done()).end().exits(0).out()).isEmpty();
    }
    assertThat(shop.snapshot()).isEqualTo(before);
  }

  @Test
  void aNameFromTheDiskIsEscapedWhereverItIsShown() throws Exception {
    for (String name : HEADS.keySet()) {
      ByteBuffer block = ByteBuffer.allocate(4096).order(ByteOrder.LITTLE_ENDIAN);
      block.put(0, HEADS.get(name), 4096, 4096).put(33, (byte) 0x1b).putInt(216, 0);
      long sum = 0;
      for (int at = 0; at < 256 + 2 * block.getInt(220); at += 4) {
        sum += Integer.toUnsignedLong(block.getInt(at));
      }
      shop.poke(name, 4096, block.putInt(216, (int) (sum + (sum >>> 32))).array());
    }
    Job server = shop.start("serve --listen 0 --cache 4M @a @b");
    server.uri();
    for (Workshop.Result result :
        List.of(
            shop.weft("status"),
            shop.weft("status @a"),
            shop.weft("examine @a"),
            shop.weft("create --level 0 @c"),
            server.stop())) {
      assertThat(result.out() + result.err()).contains("b\\x1bx").doesNotContain("\033");
    }
  }
}
