package weft.raid.setup;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.EnumSet;
import java.util.List;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.MemberArea;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.md.format.Superblock;
import weft.raid.meta.AreaRoot;
import weft.raid.meta.CalibrationRecord;
import weft.raid.meta.Envelope;
import weft.raid.meta.RecordKind;
import weft.raid.meta.Region;
import weft.raid.meta.SuperblockCopy;
import weft.raid.meta.released.AreaOne;
import weft.raid.model.Calibration;
import weft.raid.model.RaidException;

/** Writes the parts of a private area that do not depend on the running log. */
public final class Areas {
  private Areas() {}

  /**
   * Before an array writes: brings each member's area up to date, and empties a log that is not in
   * force.
   */
  public static void provide(Loop loop, Assembly assembly, boolean logInForce) throws IOException {
    for (Candidate member :
        assembly.hasLogRoom() ? assembly.seatedAndSpares() : List.<Candidate>of()) {
      provide(loop, member, assembly.calibration(), logInForce ? null : assembly.journalState());
    }
  }

  /** The same for one member. With {@code journals} null its log stays as it is. */
  public static void provide(
      Loop loop,
      Candidate member,
      @Nullable Calibration calibration,
      @Nullable JournalState journals)
      throws IOException {
    try {
      renew(loop, member.limited(), member.superblock(), member.area());
    } catch (DeviceException failure) {
      throw new RaidException(
          "The private area of %s cannot be brought up to date (%s). The data is as it was. Mend that, leave that member out, or serve with --read-only."
              .formatted(member.name(), failure.getMessage()));
    }
    LogHeader header = member.header();
    try {
      if (journals != null && (header == null || header.epoch() != 0)) {
        writeHeader(loop, member.limited(), member.superblock(), journals);
      }
      if (calibration != null && member.area().inForce(RecordKind.CALIBRATION) == null) {
        writeCalibration(loop, member.limited(), member.superblock(), member.area(), calibration);
      }
    } catch (DeviceException failure) {
      // The engine will meet the same fault, and knows what to do about it.
    }
  }

  /**
   * Gives a member the root that it should have: a first one, one of a new era, or one in place of
   * a released label. Its records are first copied to places that the released ones do not use, and
   * those are then erased. So after a power cut at any point, each record is whole in one format or
   * the other.
   */
  static void renew(Loop loop, BlockDevice device, Superblock own, MemberArea area)
      throws IOException {
    for (RecordKind kind : RecordKind.values()) {
      area.copies(kind);
    }
    if (area.current()) {
      return;
    }
    for (RecordKind kind : EnumSet.complementOf(EnumSet.of(RecordKind.FAILING_ROWS))) {
      move(loop, device, own, area, kind);
    }
    for (RecordKind kind : RecordKind.values()) {
      eraseReleased(loop, device, kind);
    }
    ByteBuffer start =
        area.startChecksum() == 0 ? Retries.bytes(loop, device, 0, BLOCK_BYTES) : null;
    AreaRoot root =
        area.wantedRoot(start == null ? area.startChecksum() : AreaRoot.startChecksum(start));
    store(loop, device, AreaRoot.OFFSET_BYTES, root.encode(own));
    area.rooted(root);
    move(
        loop,
        device,
        own,
        area,
        RecordKind.FAILING_ROWS); // Its place was not free before. A cut costs only a note.
  }

  /** Brings the copies of the superblocks up to date, which Linux and older wefts do not keep. */
  public static void renewCopies(Loop loop, Assembly assembly) throws IOException {
    for (Candidate member : assembly.seatedAndSpares()) {
      try {
        if (member.hasRoom()
            && (member.area().present() || assembly.hasLogRoom())
            && !SuperblockCopy.encode(member.superblock())
                .equals(
                    Retries.bytes(
                        loop, member.limited(), SuperblockCopy.OFFSET_BYTES, BLOCK_BYTES))) {
          writeCopy(loop, member.limited(), member.superblock());
        }
      } catch (DeviceException failure) {
        // The array runs without it, and the next update of the superblocks tries again.
      }
    }
  }

  /** Erases the root and the superblock's copy, if the device has them. False if it had neither. */
  public static boolean erase(Loop loop, BlockDevice device) throws IOException {
    boolean any = false;
    for (int offset : new int[] {SuperblockCopy.OFFSET_BYTES, AreaRoot.OFFSET_BYTES}) {
      ByteBuffer block = Retries.bytes(loop, device, offset, BLOCK_BYTES);
      if (block != null
          && (Envelope.hasMagic(block, AreaRoot.MAGIC) || SuperblockCopy.hasMagic(block))) {
        Devices.writeAll(loop, List.of(device), one -> one.zero(offset, BLOCK_BYTES, false));
        any = true;
      }
    }
    return any;
  }

  /** Gives a member an empty log. */
  public static void writeHeader(
      Loop loop, BlockDevice device, Superblock own, JournalState journals) throws IOException {
    store(loop, device, LogHeader.OFFSET_BYTES, LogHeader.BLANK.with(journals, 0).encode(own));
  }

  static void writeCopy(Loop loop, BlockDevice device, Superblock own) throws IOException {
    store(loop, device, SuperblockCopy.OFFSET_BYTES, SuperblockCopy.encode(own));
  }

  /** The root must be current. */
  static void writeCalibration(
      Loop loop, BlockDevice device, Superblock own, MemberArea area, Calibration calibration)
      throws IOException {
    write(
        loop,
        device,
        own,
        area,
        RecordKind.CALIBRATION,
        area.version() + 1,
        CalibrationRecord.encode(calibration));
  }

  /** Writes a record to its place, if the copy in force is elsewhere. */
  private static void move(
      Loop loop, BlockDevice device, Superblock own, MemberArea area, RecordKind kind)
      throws IOException {
    MemberArea.Copy copy = area.inForce(kind);
    if (copy != null && copy.place() < 0) {
      ByteBuffer body = copy.envelope().body();
      // Only a note of failing rows, or the zeros behind a calibration, can be too long. What is
      // cut off is not missed.
      write(
          loop,
          device,
          own,
          area,
          kind,
          copy.envelope().version(),
          body.slice(0, Math.min(body.limit(), kind.maxBodyBytes())));
    }
  }

  private static void write(
      Loop loop,
      BlockDevice device,
      Superblock own,
      MemberArea area,
      RecordKind kind,
      long version,
      ByteBuffer body)
      throws IOException {
    if (area.layout().has(Region.RECORDS)) {
      MemberArea.Write write = area.prepare(kind, own, version, body);
      store(loop, device, write.offsetBytes(), write.bytes());
      write.onStored().run();
    }
  }

  /** A release that ran the array again would take them for current. */
  private static void eraseReleased(Loop loop, BlockDevice device, RecordKind kind)
      throws IOException {
    for (long offset : AreaOne.places(kind)) {
      ByteBuffer block = Retries.bytes(loop, device, offset, BLOCK_BYTES);
      if (block != null && AreaOne.starts(kind, block)) {
        store(loop, device, offset, Buffers.aligned(BLOCK_BYTES));
      }
    }
  }

  private static void store(Loop loop, BlockDevice device, long offsetBytes, ByteBuffer bytes)
      throws IOException {
    Devices.writeAll(loop, List.of(device), one -> one.write(offsetBytes, bytes));
  }
}
