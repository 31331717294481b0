package weft.raid.md.setup;

import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.md.assembly.Assembly;
import weft.raid.md.assembly.Candidate;
import weft.raid.md.format.JournalState;
import weft.raid.md.format.LogHeader;
import weft.raid.md.format.PrivateArea;
import weft.raid.md.format.Superblock;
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

  /** The same for one member, while no log is in force. */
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
      Devices.writeAll(
          loop,
          List.of(device),
          one ->
              one.write(PrivateArea.OFFSET_BYTES, new PrivateArea(end, calibration).encode(own)));
    }
  }
}
