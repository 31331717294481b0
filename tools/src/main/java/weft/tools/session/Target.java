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
import weft.raid.model.OpenOptions;
import weft.tools.console.Context;
import weft.tools.control.ControlClient;
import weft.tools.members.ChosenArray;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;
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

  /** Runs a command that has no result. */
  default void tell(String command, Object arguments) throws IOException {
    ask(command, arguments, Boolean.class);
  }

  /**
   * Finds the array's server, or else opens the array. {@code --detach} needs a server.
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
    MemberSearch.Found array = ArrayArgument.members(context, words);
    List<Location> paths = new ArrayList<>(array.members());
    if (old != null
        && old.exists()
        && paths.stream().noneMatch(word -> word.identity().equals(old.identity()))) {
      paths.add(old);
    }
    ThreadLoop loop = new ThreadLoop();
    Local local = new Local(loop, new Session(array.context(), loop, new OpenOptions(), 16 << 20));
    try {
      ChosenArray chosen = ChosenArray.open(local.session.members(), paths);
      chosen.checkAbsent(false);
      ArrayStatus found = chosen.status();
      if (!heals && found.dirty() && !Changes.missing(found).isEmpty()) {
        throw new IOException(
            "The array needs recovery, which would fail the members that are not named. Nothing was written. Name them all, or serve the array first.");
      }
      local.session.announce(chosen, null, Map.of());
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
