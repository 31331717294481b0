package weft.tools.session;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;
import weft.raid.RaidArray;
import weft.raid.model.ArrayStatus;
import weft.raid.model.GrowOptions;
import weft.raid.model.GrowthPlan;
import weft.raid.model.Level;
import weft.raid.model.MemberStatus;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.members.Overwriting;

/** Turns the words of grow into devices and options, in the process that has the array. */
public final class GrowthChanges {
  /**
   * What grow is asked for.
   *
   * @param level the number of the level to come, or null
   * @param slots how many it is to have, or null
   */
  public record Request(
      List<Changes.Addition> added,
      @Nullable Integer level,
      boolean fill,
      @Nullable Integer slots) {
    GrowOptions options() {
      return new GrowOptions(level == null ? null : Level.of(level).orElseThrow(), fill, slots);
    }
  }

  private final Loop loop;
  private final OpenMembers members;
  private final CompletableFuture<RaidArray> opened;
  private final Consumer<Location> beforeAdding;

  GrowthChanges(
      Loop loop,
      OpenMembers members,
      CompletableFuture<RaidArray> opened,
      Consumer<Location> beforeAdding) {
    this.loop = loop;
    this.members = members;
    this.opened = opened;
    this.beforeAdding = beforeAdding;
  }

  GrowthPlan plan(Request request) throws IOException {
    return Futures.join(opened).planGrowth(request.options(), request.added.size());
  }

  /** Every new member is checked before any is written. Gives lines for the user. */
  synchronized List<String> grow(Request request) throws IOException {
    RaidArray array = Futures.join(opened);
    plan(request);
    List<Path> made = new ArrayList<>();
    List<BlockDevice> added = new ArrayList<>();
    Map<Changes.Addition, BlockDevice> strangers = new LinkedHashMap<>();
    List<String> notes = new ArrayList<>();
    Set<String> before = names(array.status());
    try {
      for (Changes.Addition addition : request.added) {
        Location path = Location.of(addition.path());
        BlockDevice device = members.find(path).orElse(null);
        if (device != null) {
          requireSpare(array.status(), device);
        } else {
          if (path.vacancy().isPresent()) {
            Path file = path.vacancy().get();
            Overwriting.makeFile(file, addition.sizeBytes());
            made.add(file);
          }
          device = members.openNew(loop, path, partition -> false);
          before.add(device.name());
          if (!array.checkNew(device, null)) {
            strangers.put(addition, device);
          }
        }
        added.add(device);
      }
      for (Map.Entry<Changes.Addition, BlockDevice> one : strangers.entrySet()) {
        Overwriting.clear(
            loop,
            Location.of(one.getKey().path()),
            one.getValue(),
            one.getKey().backupParent(),
            notes::add);
      }
      request.added.forEach(addition -> beforeAdding.accept(Location.of(addition.path())));
      members.liftTimeLimits();
      array.grow(request.options(), added);
    } finally {
      tidy(array, before, made);
    }
    return notes;
  }

  /**
   * Closes what was refused, and the failed members, which an array forgets when it takes a new
   * shape.
   */
  private void tidy(RaidArray array, Set<String> before, List<Path> made) throws IOException {
    Set<String> after;
    try {
      after = names(array.status());
    } catch (DeviceException stopped) {
      return; // The growth says why, and the new members may have their slots.
    }
    members.devices().stream()
        .filter(one -> before.contains(one.name()) && !after.contains(one.name()))
        .forEach(members::release);
    for (Path file : made) {
      if (!after.contains(file.toString())) {
        Files.deleteIfExists(file);
      }
    }
  }

  private static Set<String> names(ArrayStatus status) {
    return status.members().stream()
        .map(MemberStatus::path)
        .filter(Objects::nonNull)
        .collect(Collectors.toCollection(HashSet::new));
  }

  private static void requireSpare(ArrayStatus status, BlockDevice device) throws IOException {
    if (status.members().stream()
        .noneMatch(
            one -> device.name().equals(one.path()) && one.state() == MemberStatus.State.SPARE)) {
      throw new IOException(
          device.name()
              + " is named twice, or is part of this array already. Nothing was written. Name a spare, or another device.");
    }
  }
}
