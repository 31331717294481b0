package weft.tools.control;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.SocketException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import weft.disk.ThreadLoop;
import weft.tools.text.Json;
import weft.tools.text.Text;

/** A running server, as a command sees it. */
public final class ControlClient {
  private static final Duration IDENTIFY_LIMIT = Duration.ofSeconds(10);

  private final Path socket;
  private final ServerIdentity identity;

  private ControlClient(Path socket, ServerIdentity identity) {
    this.socket = socket;
    this.identity = identity;
  }

  /** This user's servers, by name. One that is there but does not answer gets a warning. */
  public static List<ControlClient> discover(RuntimeFolders folders, Consumer<String> warnings)
      throws IOException {
    List<ControlClient> servers = new ArrayList<>();
    for (Path socket : folders.sockets()) {
      try {
        JsonNode identity = exchange(socket, ServerIdentity.COMMAND, Map.of(), IDENTIFY_LIMIT);
        servers.add(new ControlClient(socket, Json.convert(identity, ServerIdentity.class)));
      } catch (SocketException | EOFException gone) {
        // Its server was killed, or has just stopped.
      } catch (IOException failure) {
        warnings.accept(Text.reason(failure));
      }
    }
    servers.sort(Comparator.comparing(server -> server.identity.name()));
    return servers;
  }

  public ServerIdentity identity() {
    return identity;
  }

  /** Whether the server has ended in good order. One that is killed leaves its socket behind. */
  public boolean hasStopped() {
    return !Files.exists(socket);
  }

  /** Runs a command in the server. Its refusal is thrown, in its own words. */
  public <T> T ask(String command, Object arguments, Class<T> resultType, Duration limit)
      throws IOException {
    try {
      return Json.convert(exchange(socket, command, arguments, limit), resultType);
    } catch (SocketException | EOFException gone) {
      throw new IOException(
          "The server of %s (process %d) ended before it answered."
              .formatted(identity.name(), identity.pid()),
          gone);
    }
  }

  private static JsonNode exchange(Path socket, String command, Object arguments, Duration limit)
      throws IOException {
    // Before the time limit starts: on a slow machine the first use of JSON takes seconds.
    JsonNode request = Json.parse(Json.line(Map.of("command", command, "arguments", arguments)));
    JsonNode reply;
    try (SocketChannel channel = SocketChannel.open(StandardProtocolFamily.UNIX);
        ThreadLoop timer = new ThreadLoop()) {
      timer.schedule(limit.toNanos(), () -> hangUp(channel));
      channel.connect(UnixDomainSocketAddress.of(socket));
      Wire.send(channel, request);
      reply = Wire.receive(channel);
    } catch (ClosedChannelException late) {
      throw new IOException(
          "The server at %s did not answer within %d s.".formatted(socket, limit.toSeconds()),
          late);
    }
    if (!reply.hasNonNull("result")) {
      throw new IOException(reply.path("error").asText("The server's reply makes no sense."));
    }
    return reply.path("result");
  }

  private static void hangUp(SocketChannel channel) {
    try {
      channel.close();
    } catch (IOException failure) {
      throw new UncheckedIOException(failure);
    }
  }
}
