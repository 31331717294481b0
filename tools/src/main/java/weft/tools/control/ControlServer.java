package weft.tools.control;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.StringJoiner;
import java.util.concurrent.Phaser;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import weft.disk.support.Daemons;
import weft.disk.support.SocketFile;
import weft.tools.text.Json;
import weft.tools.text.Text;

/** A server's control socket. Each request has a thread of its own, so a handler may block. */
public final class ControlServer implements AutoCloseable {
  /** Answers one command with a value that {@link Json} can write. */
  public interface Handler {
    Object answer(JsonNode request) throws IOException;
  }

  private final ServerSocketChannel listener;
  private final SocketFile socket;
  private final Phaser conversations = new Phaser(1);
  private final Map<String, Handler> handlers;

  private ControlServer(
      ServerSocketChannel listener, SocketFile socket, Map<String, Handler> handlers) {
    this.listener = listener;
    this.socket = socket;
    this.handlers = handlers;
  }

  /** Listens in the first folder that works. */
  public static ControlServer start(
      RuntimeFolders folders, Supplier<ServerIdentity> identity, Map<String, Handler> commands)
      throws IOException {
    Map<String, Handler> handlers = new HashMap<>(commands);
    handlers.put(ServerIdentity.COMMAND, request -> identity.get());
    StringJoiner reasons = new StringJoiner(" ");
    for (Path folder : folders.candidates()) {
      try {
        folders.prepare(folder);
        folders.sockets().forEach(ControlServer::deleteIfStale);
        ControlServer server = listen(folder, handlers);
        Daemons.start("weft-control", server::accept);
        return server;
      } catch (IOException failure) {
        reasons.add(Text.reason(failure));
      }
    }
    throw new IOException(reasons.toString());
  }

  private static ControlServer listen(Path folder, Map<String, Handler> handlers)
      throws IOException {
    String name = "weft-" + Long.toUnsignedString(ThreadLocalRandom.current().nextLong(), 36);

    ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX);
    try {
      SocketFile socket =
          SocketFile.create(
              folder.resolve(name + ".control"),
              path -> listener.bind(UnixDomainSocketAddress.of(path)));
      return new ControlServer(listener, socket, handlers);
    } catch (IOException failure) {
      listener.close();

      throw new IOException(folder + ": " + Text.reason(failure), failure);
    }
  }

  private static void deleteIfStale(Path socket) {
    try {
      if (SocketFile.isStale(socket)) {
        Files.delete(socket);
      }
    } catch (IOException unknown) { // Another server has just removed it, or it is in use.
    }
  }

  private void accept() {
    while (listener.isOpen()) {
      try {
        SocketChannel client = listener.accept();
        conversations.register();
        Daemons.start("weft-control", () -> converse(client));
      } catch (IOException closedOrOutOfDescriptors) {
        LockSupport.parkNanos(100_000_000);
      }
    }
  }

  private void converse(SocketChannel client) {
    try (client) {
      Wire.send(client, reply(client));
    } catch (IOException gone) {
      // The command that asked has ended, so there is nobody to tell.
    } finally {
      conversations.arriveAndDeregister();
    }
  }

  private Map<String, Object> reply(SocketChannel client) {
    try {
      JsonNode request = Wire.receive(client);
      String command = request.path("command").asText();
      Handler handler = handlers.get(command);
      if (handler == null) {
        return Map.of("error", "This server has no command '" + command + "'.");
      }
      return Map.of("result", handler.answer(request));
    } catch (IOException failure) {
      return Map.of("error", Text.reason(failure));
    }
  }

  /** Takes no new commands. */
  public void withdraw() throws IOException {
    try (listener) {
      socket.remove();
    }
  }

  /** Also gives the commands under way a moment to get their answers. */
  @Override
  public void close() throws IOException {
    withdraw();
    try {
      conversations.awaitAdvanceInterruptibly(conversations.arrive(), 2, TimeUnit.SECONDS);
    } catch (InterruptedException interrupted) {
      Thread.currentThread().interrupt();
    } catch (TimeoutException silentClient) {
      // It learns from the closed connection.
    }
  }
}
