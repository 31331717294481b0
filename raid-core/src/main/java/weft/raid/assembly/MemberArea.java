package weft.raid.assembly;

import static java.util.Objects.requireNonNull;
import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.md.format.BitmapHeader;
import weft.raid.md.format.Condition;
import weft.raid.md.format.FormatException;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.CalibrationRecord;
import weft.raid.meta.Envelope;
import weft.raid.meta.RecordKind;
import weft.raid.meta.Region;
import weft.raid.meta.Span;
import weft.raid.meta.Validity;
import weft.raid.meta.released.AreaOne;
import weft.raid.model.Calibration;

/**
 * One member's private area: what its root says, and which copy of each record is in force. It
 * reads records before the array runs. From then on it belongs to the array's loop.
 */
public final class MemberArea {
  /**
   * A record as it lies on the member.
   *
   * @param place which of its two, or -1 if it is in a released format
   */
  public record Copy(Envelope envelope, int place) {}

  /**
   * The copies of a record that count, the newest first.
   *
   * @param complete false if a place cannot be read, which may hide a newer one
   */
  public record Copies(List<Copy> all, boolean complete) {}

  /** What to write for a record. {@code onStored} makes it the copy in force. */
  public record Write(long offsetBytes, ByteBuffer bytes, Runnable onStored) {}

  private interface Reader {
    Envelope read(ByteBuffer firstBlock) throws IOException, FormatException;
  }

  private final Loop loop;
  private final BlockDevice device;
  private final Superblock found;
  private final Map<RecordKind, Copies> read = new EnumMap<>(RecordKind.class);
  private final Map<RecordKind, Copy> inForce = new EnumMap<>(RecordKind.class);
  private final AreaLayout layout;
  private final long era;
  private @Nullable AreaRoot root;
  private @Nullable Envelope releasedLabel;
  private Condition condition = Condition.ABSENT;
  private @Nullable Calibration calibration;

  public MemberArea(Loop loop, BlockDevice device, Superblock member, @Nullable BitmapHeader bitmap)
      throws IOException {
    this.loop = loop;
    this.device = device;
    found = member;
    AreaLayout standard = AreaLayout.standard(member, bitmap);
    if (member.dataOffsetBytes() >= AreaLayout.FIXED_END_BYTES) {
      readRoot(standard);
    }
    layout = root != null && root.layout().fits(member, bitmap) ? root.layout() : standard;
    era = Validity.era(member, root);
    if (condition == Condition.PRESENT) {
      calibration = newest(RecordKind.CALIBRATION, CalibrationRecord::decode).orElse(null);
    }
  }

  /**
   * The array that a root or a released label names, if the block is a whole one. It needs no
   * superblock.
   */
  public static Optional<UUID> arrayOf(ByteBuffer block) {
    try {
      return Optional.of(
          (AreaOne.isLabel(block) ? AreaOne.label(block) : Envelope.open(block, AreaRoot.MAGIC))
              .array());
    } catch (FormatException none) {
      return Optional.empty();
    }
  }

  public Condition condition() {
    return condition;
  }

  public boolean present() {
    return condition == Condition.PRESENT;
  }

  /** False for a released area too. */
  boolean hasRoot() {
    return root != null;
  }

  /** Whether an area would overlap nothing that Linux uses. */
  public boolean hasRoom() {
    return !layout.regions().isEmpty();
  }

  public AreaLayout layout() {
    return layout;
  }

  public Span span(Region region) {
    return layout.span(region);
  }

  public long era() {
    return era;
  }

  public @Nullable Calibration calibration() {
    return calibration;
  }

  /** Of the member's first block when the area was made, or 0 if unknown. */
  public int startChecksum() {
    return root == null ? 0 : root.startChecksum();
  }

  /**
   * Whether the root on the member says just what this does, so that the array may write to the
   * area.
   */
  public boolean current() {
    return root != null && root.equals(wantedRoot(root.startChecksum()));
  }

  public AreaRoot wantedRoot(int startChecksum) {
    return new AreaRoot(era, startChecksum, layout, false);
  }

  /** Hears that the member durably has this root. */
  public void rooted(AreaRoot stored) {
    root = stored;
    condition = Condition.PRESENT;
  }

  public Copies copies(RecordKind kind) throws IOException {
    Copies copies = read.get(kind);
    if (copies == null) {
      copies = readCopies(kind);
      read.put(kind, copies);
      copies.all.stream().findFirst().ifPresent(newest -> hold(kind, newest));
    }
    return copies;
  }

  public <T> Optional<T> newest(RecordKind kind, Envelope.Decoder<T> decoder) throws IOException {
    return copies(kind).all.stream()
        .flatMap(copy -> copy.envelope.decode(decoder).stream())
        .findFirst();
  }

  /** Says that this copy is the one in force, though it may not be the newest. */
  void hold(RecordKind kind, Copy copy) {
    inForce.put(kind, copy);
  }

  public @Nullable Copy inForce(RecordKind kind) {
    return inForce.get(kind);
  }

  /** The highest version among the records that it has read. */
  public long version() {
    return read.values().stream()
        .flatMap(copies -> copies.all.stream())
        .mapToLong(copy -> copy.envelope.version())
        .max()
        .orElse(0);
  }

  /** It goes to the place that does not hold the copy in force. The record must have been read. */
  public Write prepare(RecordKind kind, Superblock member, long version, ByteBuffer body) {
    Copy last = inForce.get(kind);
    // A record that is only moved keeps its era.
    long era = last != null && last.envelope.version() == version ? last.envelope.era() : this.era;
    Copy next =
        new Copy(
            new Envelope(member.uuid(), member.memberUuid(), era, version, body),
            last != null && last.place == 0 ? 1 : 0);
    return new Write(
        kind.place(span(Region.RECORDS), next.place).firstBytes(),
        next.envelope.seal(kind.magic()),
        () -> hold(kind, next));
  }

  /**
   * What a block of the region of records should hold: its part of a copy in force, or else zeros.
   */
  public ByteBuffer recordBlock(long offsetBytes) {
    ByteBuffer block = Buffers.aligned(BLOCK_BYTES);
    inForce.forEach(
        (kind, copy) -> {
          ByteBuffer whole = copy.envelope.seal(kind.magic());
          long at = offsetBytes - kind.place(span(Region.RECORDS), copy.place).firstBytes();
          if (at >= 0 && at < whole.limit()) {
            block.put(0, whole, (int) at, BLOCK_BYTES);
          }
        });
    return block;
  }

  private void readRoot(AreaLayout standard) throws IOException {
    ByteBuffer block = Retries.bytes(loop, device, AreaRoot.OFFSET_BYTES, BLOCK_BYTES);
    try {
      FormatException.check(block != null, Condition.UNREADABLE);
      Envelope label = AreaOne.isLabel(requireNonNull(block)) ? AreaOne.label(block) : null;
      FormatException.check(label == null || label.array().equals(found.uuid()), Condition.FOREIGN);
      AreaRoot own = label == null ? AreaRoot.decode(block, found) : null;
      FormatException.check(!standard.regions().isEmpty(), Condition.OVERLAPPED);
      root = own;
      releasedLabel = label;
      condition = Condition.PRESENT;
    } catch (FormatException unusable) {
      condition = unusable.condition();
    }
  }

  private Copies readCopies(RecordKind kind) throws IOException {
    List<Copy> copies = new ArrayList<>();
    boolean complete = true;
    // An upgrade erases the released records before it writes the root. Until then they are the
    // ones in force.
    for (long offset : root == null && hasRoom() ? AreaOne.places(kind) : List.<Long>of()) {
      complete &=
          readCopy(
              kind,
              offset,
              -1,
              copies,
              first ->
                  AreaOne.open(
                      kind, whole(offset, first, AreaOne.lengthBytes(kind, first)), found, era));
    }
    if (kind == RecordKind.CALIBRATION && releasedLabel != null) {
      copies.add(new Copy(releasedLabel, -1));
    }
    // If the region has to move, they are still where the root says.
    AreaLayout written = root == null ? layout : root.layout();
    boolean released = !copies.isEmpty();
    for (int place = 0;
        place < RecordKind.PLACES && !released && written.has(Region.RECORDS);
        place++) {
      Span span = kind.place(written.span(Region.RECORDS), place);
      boolean stays =
          layout.has(Region.RECORDS) && span.equals(kind.place(span(Region.RECORDS), place));
      complete &=
          readCopy(
              kind,
              span.firstBytes(),
              stays ? place : -1,
              copies,
              first ->
                  Envelope.open(
                      whole(
                          span.firstBytes(),
                          first,
                          Envelope.lengthBytes(first, kind.magic(), (int) span.lengthBytes())),
                      kind.magic()));
    }
    copies.sort(Comparator.comparingLong(copy -> -copy.envelope.version()));
    return new Copies(copies, complete);
  }

  /** Adds the copy, if there is one that counts. False if it cannot be read. */
  private boolean readCopy(
      RecordKind kind, long offset, int place, List<Copy> copies, Reader reader)
      throws IOException {
    try {
      ByteBuffer first = Buffers.aligned(BLOCK_BYTES);
      Retries.read(loop, device, offset, first);
      Envelope envelope = reader.read(first);
      if (kind.validity().counts(envelope, found, era)) {
        copies.add(new Copy(envelope, place));
      }
      return true;
    } catch (FormatException absentOrTorn) {
      return true;
    } catch (DeviceException unreadable) {
      return false;
    }
  }

  private ByteBuffer whole(long offset, ByteBuffer first, int length) throws IOException {
    if (length == first.capacity()) {
      return first;
    }
    ByteBuffer all = Buffers.aligned(length);
    Retries.read(loop, device, offset, all);
    return all;
  }
}
