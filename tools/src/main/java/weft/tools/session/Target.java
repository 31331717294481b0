package weft.tools.session;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import weft.disk.ThreadLoop;
import weft.raid.model.ArrayStatus;
import weft.raid.model.MemberStatus;
import weft.raid.model.OpenOptions;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.members.Location;
import weft.tools.report.StatusReport;
import weft.tools.text.Json;

/**
 * The array that a command works on: in its server, or else opened here for the command's length.
 */
public interface Target extends AutoCloseable {
  <T> T ask(String command, Object arguments, Class<T> resultType) throws IOException;

  /** Whether a job goes on after this command. */
  boolean served();

  @Override
  void close() throws IOException;

  default StatusReport status() throws IOException {
    return ask(Session.STATUS, Map.of(), StatusReport.class);
  }

  /**
   * With {@code --detach}, only a server will do.
   *
   * @param heals whether the command is for an array that has lost a member
   */
  static Target open(
      Context context, List<Location> words, boolean detach, boolean heals, @Nullable Location old)
      throws IOException {
    Optional<ControlClient> server =
        detach
            ? Optional.of(ArrayArgument.requireServer(context, words, "--detach"))
            : ArrayArgument.server(context, words);
    if (server.isPresent()) {
      return new Remote(server.get());
    }
    ArrayArgument.Stopped array = ArrayArgument.members(context, words);
    List<Location> paths = new ArrayList<>(array.members());
    if (old != null
        && old.exists()
        && paths.stream().noneMatch(word -> word.identity().equals(old.identity()))) {
      paths.add(old);
    }
    ThreadLoop loop = new ThreadLoop();
    Local local = new Local(loop, new Session(array.context(), loop, new OpenOptions(), 16 << 20));
    try {
      local.session.members().openAvailable(paths);
      local.session.members().choose(loop);
      local.session.members().checkAbsent(loop, false, true, "leave it out to go on without it.");
      ArrayStatus found = local.session.members().status(loop);
      if (!heals
          && found.dirty()
          && found.members().stream()
              .anyMatch(member -> member.state() == MemberStatus.State.MISSING)) {
        throw new IOException(
            "The array needs recovery, which would fail the members that are not named. Nothing was written. Name them all, or serve the array first.");
      }
      local.session.announce(null, Map.of());
      local.session.open(new OpenOptions().cacheBytes(64 << 20), () -> null);
      return local;
    } catch (IOException refusal) {
      local.close();
      throw refusal;
    }
  }

  static Target open(Context context, List<Location> words) throws IOException {
    return open(context, words, false, false, null);
  }

  /** An array in another process. */
  record Remote(ControlClient server) implements Target {
    @Override
    public <T> T ask(String command, Object arguments, Class<T> resultType) throws IOException {
      // A large journal can take the members many hours.
      return server.ask(command, arguments, resultType, Duration.ofDays(2));
    }

    @Override
    public boolean served() {
      return true;
    }

    @Override
    public void close() {}
  }

  /** An array in this process, which answers just as a server would. */
  record Local(ThreadLoop loop, Session session) implements Target {
    @Override
    public <T> T ask(String command, Object arguments, Class<T> resultType) throws IOException {
      Object result =
          requireNonNull(session.commands().get(command))
              .answer(Json.tree(Map.of("arguments", arguments)));
      return Json.convert(Json.tree(result), resultType);
    }

    @Override
    public boolean served() {
      return false;
    }

    @Override
    public void close() throws IOException {
      try (loop) {
        session.close();
      }
    }
  }
}
