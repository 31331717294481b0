package weft.raid.rescue;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.ByteRanges;
import weft.disk.Loop;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Election;
import weft.raid.assembly.Survey;
import weft.raid.md.format.Feature;
import weft.raid.md.format.Superblock;
import weft.raid.model.ArrayStatus;
import weft.raid.model.OpenOptions;
import weft.raid.model.Raid0Layout;
import weft.raid.model.RescueStatus;
import weft.raid.rescue.RescueAssembly.Side;
import weft.raid.rescue.map.ParityMap;
import weft.raid.rescue.read.RescuedVolume;
import weft.raid.rescue.read.ShapeReader;
import weft.raid.rescue.reshape.Probe;
import weft.raid.rescue.reshape.Steps;

/** Takes an array from its devices to a volume that can be read, without the engine. */
public final class RescueStartup {
  /** A volume, and how it stands. */
  public record Started(BlockDevice volume, RescueStatus status) {}

  private RescueStartup() {}

  /**
   * Whether the engine would refuse the array, or read less of it. Only the engine replays weft's
   * log.
   */
  public static boolean isNeeded(Loop loop, OpenOptions options, List<BlockDevice> devices)
      throws IOException {
    Election election = Election.of(Survey.ofAnyShape(loop, devices, options), options);
    Survey survey = election.survey();
    Superblock freshest = election.freshest();
    List<Candidate> current = survey.candidates().stream().filter(election::isCurrent).toList();
    if (election.leader().obstacle().isPresent()
        || current.stream().anyMatch(one -> one.obstacle().isPresent())) {
      return true;
    }
    if (current.stream()
        .map(Candidate::superblock)
        .anyMatch(own -> own.has(Feature.JOURNAL) || (own.reshape() != null && own.stamp() != 0))) {
      return false;
    }
    boolean loneHalf =
        freshest.level() == 1 && freshest.dirty() && current.size() < freshest.raidDisks();
    boolean droppedOut = freshest.reshape() != null && current.size() < survey.candidates().size();
    return loneHalf
        || droppedOut
        || survey.candidates().stream().anyMatch(one -> !one.device().unread().isEmpty());
  }

  public static Started run(
      Loop loop, OpenOptions options, @Nullable Raid0Layout layout, List<BlockDevice> devices)
      throws IOException {
    RescueAssembly assembly =
        new RescueAssembly(
            Election.of(Survey.ofAnyShape(loop, devices, options), options), options);
    Readers readers = new Readers(loop, assembly, options.force(), layout);
    ShapeReader after = readers.of(Side.NEW);
    RescuedVolume.Shapes shapes = RescuedVolume.Shapes.only(after);
    ByteRanges doubtful = ByteRanges.NONE;
    if (assembly.reshaping()) {
      ShapeReader before = readers.of(Side.OLD);
      Probe.Result found = probe(loop, assembly, before, after);
      doubtful = found.doubtful();
      shapes =
          new RescuedVolume.Shapes(
              before, after, found.moved(), options.force() ? ByteRanges.NONE : doubtful);
    }
    Superblock array = assembly.freshest();
    RescuedVolume volume = new RescuedVolume(loop, array.name(), shapes);
    assembly.seated().forEach(member -> warnOfDamage(member, assembly.warnings()));
    return new Started(
        volume,
        new RescueStatus(
            array.name(),
            array.uuid(),
            array.level(),
            (int) assembly.shape(Side.OLD).chunkBytes(),
            volume.sizeBytes(),
            assembly.seated().stream()
                .mapToInt(
                    one -> one.superblock().keepsSmallSectors() ? 512 : one.device().sectorBytes())
                .reduce(array.blockBytes(), Math::max),
            assembly.dirty(),
            assembly.degraded() ? ArrayStatus.State.DEGRADED : ArrayStatus.State.HEALTHY,
            assembly.members(),
            ranges(volume.lost(RescueStatus.MAX_LOST)),
            ranges(doubtful.slice(0, volume.sizeBytes())),
            List.copyOf(assembly.warnings())));
  }

  /**
   * A RAID-10 needs none: Linux always records its position before it overwrites what that needs.
   */
  private static Probe.Result probe(
      Loop loop, RescueAssembly assembly, ShapeReader before, ShapeReader after)
      throws IOException {
    Superblock.Reshape reshape = requireNonNull(assembly.freshest().reshape());
    long position = reshape.positionSectors() * 512;
    boolean possible =
        reshape.positionSectors() >>> 53 == 0
            && position <= Math.max(before.map().sizeBytes(), after.map().sizeBytes());
    Probe.Result found = Probe.Result.recorded(position, reshape.backwards());
    if (possible
        && before.map() instanceof ParityMap old
        && after.map() instanceof ParityMap next) {
      LongSummaryStatistics shifts =
          assembly.seated().stream()
              .map(Candidate::superblock)
              .filter(own -> own.reshape() != null)
              .mapToLong(Superblock::shiftBytes)
              .summaryStatistics();
      Steps steps =
          new Steps(old, next, position, reshape.backwards(), shifts.getMin(), shifts.getMax());
      possible = steps.isPossible();
      found = possible ? Probe.run(loop, steps, before, after) : found;
    }
    if (!possible) {
      throw assembly.refusal(
          "The array is in a reshape, at a position or with an offset that Linux could not have recorded.",
          "Do not assemble it. Compare what the members say, with: weft examine");
    }
    assembly
        .warnings()
        .add(
            found.frontBytes() == position
                ? "The array is in a reshape. Do not assemble it with mdadm until the data is copied: after a crash, Linux can destroy some."
                : "The reshape had reached byte %d, but recorded byte %d. Do not assemble it with mdadm: Linux would go on from the record, and can destroy the data between them."
                    .formatted(found.frontBytes(), position));
    return found;
  }

  private static void warnOfDamage(Candidate member, List<String> warnings) {
    Superblock own = member.superblock();
    long lacks =
        member
            .device()
            .unread()
            .slice(own.dataOffsetBytes(), own.dataOffsetBytes() + own.usedBytes())
            .totalBytes();
    if (lacks > 0) {
      warnings.add(
          "%s lacks %d bytes of its data. They come from the other members, where that is possible."
              .formatted(member.name(), lacks));
    }
  }

  private static List<ArrayStatus.Range> ranges(ByteRanges all) {
    return IntStream.range(0, all.count())
        .mapToObj(
            range -> new ArrayStatus.Range(all.first(range), all.end(range) - all.first(range)))
        .toList();
  }
}
