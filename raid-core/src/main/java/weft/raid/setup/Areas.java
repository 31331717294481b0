package weft.raid.setup;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Retries;
import weft.raid.journal.format.JournalState;
import weft.raid.journal.format.LogHeader;
import weft.raid.meta.PrivateArea;
import weft.raid.md.format.Superblock;
import weft.raid.meta.SuperblockCopy;
import weft.raid.model.Calibration;

/** Writes the parts of a private area that do not depend on the running log. */
public final class Areas {
  private Areas() {}

  /** Gives members the area that the others have, and empties a log that is not in force. */
  public static void provide(Loop loop, Assembly assembly, boolean logInForce) throws IOException {
    if (!assembly.hasLogRoom() || logInForce) {
      return;
    }
    for (Candidate member :
        Stream.concat(assembly.seated().stream(), assembly.spares().stream()).toList()) {
      provide(loop, member, assembly.calibration(), assembly.journalState());
    }
  }

  /** Brings the copies of the superblocks up to date, which Linux and older wefts do not keep. */
  public static void renewCopies(Loop loop, Assembly assembly) throws IOException {
    for (Candidate member :
        Stream.concat(assembly.seated().stream(), assembly.spares().stream()).toList()) {
      try {
        if (member.hasRoom()
            && (member.area() != null || assembly.hasLogRoom())
            && !SuperblockCopy.encode(member.superblock())
                .equals(
                    Retries.bytes(
                        loop, member.limited(), SuperblockCopy.OFFSET_BYTES, BLOCK_BYTES))) {
          writeCopy(loop, member.limited(), member.superblock());
        }
      } catch (DeviceException failure) {
        // The array runs without it, and the next round of superblocks tries again.
      }
    }
  }

  static void writeCopy(Loop loop, BlockDevice device, Superblock own) throws IOException {
    if (PrivateArea.roomEndBytes(own) > 0) {
      Devices.writeAll(
          loop,
          List.of(device),
          one -> one.write(SuperblockCopy.OFFSET_BYTES, SuperblockCopy.encode(own)));
    }
  }

  /**
   * Erases the label and the superblock's copy, if the device has them. False if it had neither.
   */
  public static boolean erase(Loop loop, BlockDevice device) throws IOException {
    boolean any = false;
    for (int offset : new int[] {SuperblockCopy.OFFSET_BYTES, PrivateArea.OFFSET_BYTES}) {
      ByteBuffer block = Retries.bytes(loop, device, offset, BLOCK_BYTES);
      if (block != null && (PrivateArea.hasMagic(block) || SuperblockCopy.hasMagic(block))) {
        Devices.writeAll(loop, List.of(device), one -> one.zero(offset, BLOCK_BYTES, false));
        any = true;
      }
    }
    return any;
  }

  /** As {@link #provide(Loop, Assembly, boolean)} for one member, while no log is in force. */
  public static void provide(
      Loop loop, Candidate member, @Nullable Calibration calibration, JournalState journals)
      throws IOException {
    LogHeader header = member.header();
    try {
      if (header == null || header.epoch() != 0) {
        writeHeader(loop, member.limited(), member.superblock(), journals);
      }
      if (member.area() == null && calibration != null) {
        writeLabel(loop, member.limited(), member.superblock(), calibration);
      }
    } catch (DeviceException failure) {
      // The engine will meet the same fault, and knows what to do about it.
    }
  }

  /** Gives a member an empty log. */
  public static void writeHeader(
      Loop loop, BlockDevice device, Superblock own, JournalState journals) throws IOException {
    if (PrivateArea.roomEndBytes(own) > 0) {
      Devices.writeAll(
          loop,
          List.of(device),
          one -> one.write(LogHeader.OFFSET_BYTES, LogHeader.BLANK.with(journals, 0).encode(own)));
    }
  }

  static void writeLabel(Loop loop, BlockDevice device, Superblock own, Calibration calibration)
      throws IOException {
    long end = PrivateArea.roomEndBytes(own);
    if (end > 0) {
      ByteBuffer start = Retries.bytes(loop, device, 0, BLOCK_BYTES);
      PrivateArea label =
          new PrivateArea(end, start == null ? 0 : PrivateArea.startChecksum(start), calibration);
      Devices.writeAll(
          loop, List.of(device), one -> one.write(PrivateArea.OFFSET_BYTES, label.encode(own)));
    }
  }
}
