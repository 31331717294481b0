package weft.tools.cli;

import java.io.IOException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import weft.disk.Futures;
import weft.nbd.NbdServer;
import weft.raid.RaidArray;
import weft.tools.control.ControlServer;
import weft.tools.report.CalibrationReport;
import weft.tools.report.StatusReport;

/** The commands that a server answers on its control socket. Each waits for start-up to end. */
final class ServedArray {
  static final String STATUS = "status";
  static final String CALIBRATE = "calibrate";

  private record Running(RaidArray array, NbdServer server, boolean tls) {}

  private final CompletableFuture<Running> running = new CompletableFuture<>();

  Map<String, ControlServer.Handler> commands() {
    return Map.of(
        STATUS, request -> status(),
        CALIBRATE, request -> CalibrationReport.of(Futures.join(running).array().calibrate()));
  }

  void started(RaidArray array, NbdServer server, boolean tls) {
    running.complete(new Running(array, server, tls));
  }

  /** Releases the commands that still wait. */
  void ended() {
    running.completeExceptionally(new IOException("The server did not start."));
  }

  private StatusReport status() throws IOException {
    Running now = Futures.join(running);
    StatusReport.Server server =
        new StatusReport.Server(
            ProcessHandle.current().pid(),
            Attaching.uri(now.server().address(), now.tls()),
            now.server().connections(),
            now.array().readOnly());
    return StatusReport.of(now.array().status(), server);
  }
}
