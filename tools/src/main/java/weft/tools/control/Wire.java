package weft.tools.control;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.charset.StandardCharsets;
import weft.tools.text.Json;

/**
 * The control protocol. A connection carries one line of JSON each way: {@code {"command": NAME}}
 * with any {@code "arguments"} beside it, then {@code {"result": VALUE}} or {@code {"error":
 * SENTENCE}}.
 */
final class Wire {
  private static final int MAX_LINE_BYTES = 4 << 20;

  private Wire() {}

  static void send(SocketChannel channel, Object message) throws IOException {
    ByteBuffer line = StandardCharsets.UTF_8.encode(Json.line(message) + "\n");
    while (line.hasRemaining()) {
      channel.write(line);
    }
  }

  static JsonNode receive(SocketChannel channel) throws IOException {
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    ByteBuffer piece = ByteBuffer.allocate(8192);
    while (line.size() < MAX_LINE_BYTES) {
      int count = channel.read(piece.clear());
      if (count < 0) {
        throw new EOFException("the connection closed before a whole line came");
      }
      for (int index = 0; index < count; index++) {
        if (piece.get(index) == '\n') {
          return Json.parse(line.toString(StandardCharsets.UTF_8));
        }
        line.write(piece.get(index));
      }
    }
    throw new IOException("the line is longer than 4 MiB");
  }
}
