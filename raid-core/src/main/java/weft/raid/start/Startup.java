package weft.raid.start;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.JournalCandidate;
import weft.raid.assembly.Survey;
import weft.raid.engine.Engine;
import weft.raid.md.format.Condition;
import weft.raid.member.Heartbeat;
import weft.raid.member.Sightings;
import weft.raid.memory.Frame;
import weft.raid.model.OpenOptions;
import weft.raid.model.RaidException;
import weft.raid.setup.Areas;

/** Takes an array from its devices to a running engine, through recovery if it needs one. */
public final class Startup {
  /** A running array, and the temporary devices to close after it. */
  public record Started(Engine engine, Assembly assembly, List<BlockDevice> overlays) {}

  private Startup() {}

  /** Makes the refusals of {@link #run}, and writes nothing. */
  public static void check(Loop loop, OpenOptions options, List<BlockDevice> devices)
      throws IOException {
    StartupPlan.of(loop, Survey.of(loop, devices, options), options);
  }

  public static Started run(Loop loop, OpenOptions options, List<BlockDevice> devices)
      throws IOException {
    return run(loop, options, devices, Long.MAX_VALUE, false);
  }

  /**
   * As {@link #run}, for an array that has only just taken a new shape. A slot that is being built
   * is then no news.
   */
  public static Started rerun(
      Loop loop, OpenOptions options, List<BlockDevice> devices, long backgroundLimit)
      throws IOException {
    return run(loop, options, devices, backgroundLimit, true);
  }

  private static Started run(
      Loop loop,
      OpenOptions options,
      List<BlockDevice> devices,
      long backgroundLimit,
      boolean grown)
      throws IOException {
    Survey survey = Survey.of(loop, devices, options);
    if (!options.readOnly()) {
      survey = withJournalsFlushed(loop, survey);
    }
    StartupPlan plan = StartupPlan.of(loop, survey, options);
    Assembly assembly = plan.assembly();
    if (!options.readOnly()) {
      survey.checkWritable(assembly.seated());
    }
    if (plan.log() != null) {
      Heartbeat.refuseRival(loop, assembly);
    }
    if ((plan.log() != null || assembly.freshest().awaitsBackup()) && options.readOnly()) {
      return onOverlays(
          loop,
          options,
          Stream.concat(
                  survey.candidates().stream()
                      .filter(one -> !one.limited().silent())
                      .map(Candidate::device),
                  survey.journals().stream()
                      .filter(one -> !one.limited().silent())
                      .map(JournalCandidate::device))
              .toList(),
          survey.faults());
    }
    // Only the recovered array can tell which of these it takes back.
    List<Candidate> stale =
        assembly.recorded().absences() == null
            ? List.of()
            : assembly.leftOut().keySet().stream()
                .filter(one -> assembly.election().objection(one).isEmpty())
                .toList();
    List<String> held = stale.stream().map(assembly::staleWarning).toList();
    boolean announce = !grown || assembly.seated().size() < assembly.geometry().slots();
    assembly.warnings().stream()
        .filter(line -> announce && !held.contains(line))
        .forEach(options.listener());
    if (!options.readOnly()) {
      Sightings.tellOfStart(loop, assembly, options.witness());
      Areas.provide(loop, assembly, plan.log() != null);
      Areas.renewCopies(loop, assembly);
      warnOfLacks(assembly, options);
    }

    Engine engine = recovered(loop, plan, options);
    Returns.takeBackAbsent(loop, engine, assembly, stale, options.listener());
    loop.await(engine.admin().limit(backgroundLimit));
    loop.await(engine.start(announce));
    return new Started(engine, assembly, List.of());
  }

  /**
   * After a kill, a journal's cache may hold records that a power cut would take from a second
   * recovery. One that cannot flush them is left out.
   */
  private static Survey withJournalsFlushed(Loop loop, Survey survey) throws IOException {
    Survey left = survey;
    for (JournalCandidate journal : survey.journals()) {
      try {
        loop.await(journal.limited().flush());
      } catch (DeviceException failure) {
        left =
            left.without(
                journal,
                "The journal %s cannot be flushed (%s), and is left out."
                    .formatted(journal.name(), failure.getMessage()));
      }
    }
    return left;
  }

  private static Engine recovered(Loop loop, StartupPlan plan, OpenOptions options)
      throws IOException {
    LogContents log = plan.log();
    Engine engine =
        new Engine(loop, plan.assembly(), options, log == null ? null : log.resumption());
    try {
      if (plan.assembly().freshest().awaitsBackup()) {
        loop.await(engine.recovery().restoreBackup());
      }
      if (log != null) {
        new Recovery(loop, plan.assembly(), log, engine, options).run();
      }
    } catch (IOException failure) {
      loop.await(engine.shut());
      throw new RaidException(
          "Recovery from the log stopped: %s. The log is intact. Mend that, and start again."
              .formatted(failure.getMessage()));
    }
    return engine;
  }

  /** Recovers into temporary files that stand in front of the members, and serves the result. */
  private static Started onOverlays(
      Loop loop, OpenOptions options, List<BlockDevice> devices, List<String> faults)
      throws IOException {
    List<BlockDevice> overlays = new ArrayList<>();
    try {
      for (BlockDevice device : devices) {
        overlays.add(new OverlayDevice(device));
      }
      faults.forEach(options.listener());
      StartupPlan plan = StartupPlan.of(loop, Survey.of(loop, overlays, options), options);
      plan.assembly().warnings().forEach(options.listener());
      Areas.provide(loop, plan.assembly(), true);
      OpenOptions writing =
          new OpenOptions()
              .cacheBytes(Math.min(16 << 20, options.cacheBytes()))
              .memberTimeout(options.memberTimeout())
              .onProgress(options.onProgress())
              .listener(options.listener());
      Map<Long, Frame> deferred = recoverAndShut(loop, plan, writing);

      options
          .listener()
          .accept("The recovery is only in temporary files. The members still need it.");
      Assembly assembly =
          StartupPlan.of(loop, Survey.of(loop, overlays, options), options).assembly();
      return new Started(serving(loop, assembly, options, deferred), assembly, overlays);
    } catch (IOException failure) {
      overlays.forEach(BlockDevice::close);
      throw failure;
    }
  }

  /** Gives the recovered blocks that had no place to go. */
  private static Map<Long, Frame> recoverAndShut(Loop loop, StartupPlan plan, OpenOptions options)
      throws IOException {
    Engine engine = recovered(loop, plan, options);
    Map<Long, Frame> deferred = loop.await(engine.recovery().deferred());
    loop.await(engine.shut());
    return deferred;
  }

  /** A read-only array, with the recovered blocks that had no place to go. */
  private static Engine serving(
      Loop loop, Assembly assembly, OpenOptions options, Map<Long, Frame> deferred)
      throws IOException {

    Engine engine = new Engine(loop, assembly, options, null);
    if (!loop.await(engine.recovery().restoreDeferred(deferred))) {
      loop.await(engine.shut());
      throw new RaidException(
          "The recovered blocks whose rows cannot be read do not fit in the cache. Nothing was written. Give a larger --cache.");
    }
    loop.await(engine.start(true));
    return engine;
  }

  private static void warnOfLacks(Assembly assembly, OpenOptions options) {
    for (JournalCandidate former : assembly.formerJournals()) {
      options
          .listener()
          .accept(
              "%s is no longer a journal of this array, and is left out. To use it again, run: weft journal --add"
                  .formatted(former.name()));
    }
    if (assembly.geometry().parities() > 0 && !assembly.hasLogRoom()) {
      options
          .listener()
          .accept(
              "The array is not protected: it has no private area for the log, so a crash brings a"
                  + " resync, and with a lost member can cost data."
                  + (assembly.seated().stream()
                          .anyMatch(one -> one.area().condition() == Condition.FOREIGN)
                      ? " Its members have an earlier array's. See: weft examine"
                      : " Stop it and run: weft adopt"));
    } else if (assembly.calibration() == null && options.strides().isEmpty()) {
      options
          .listener()
          .accept(
              "The array has no calibration, so scattered writes are slow. Run: weft calibrate");
    }
  }
}
