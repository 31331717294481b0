package weft.raid.assembly;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.disk.Buffers;
import weft.disk.DeviceException;
import weft.disk.Loop;
import weft.raid.meta.AbsenceRecord;
import weft.raid.md.format.FormatException;

/**
 * What the members of a degraded array have recorded of those that are away.
 *
 * @param record null if there is none that counts
 * @param newerPlaces for each device, which of {@link AbsenceRecord#OFFSETS} has its newer copy
 */
public record RecordedAbsences(
    @Nullable AbsenceRecord record, Map<BlockDevice, Integer> newerPlaces) {
  static final RecordedAbsences NONE = new RecordedAbsences(null, Map.of());

  static RecordedAbsences read(Loop loop, Assembly assembly) throws IOException {
    List<Candidate> members = assembly.current();
    if (members.stream()
        .anyMatch(
            one ->
                one.superblock().stamp() == 0
                    || !AbsenceRecord.hasRoom(one.superblock(), one.bitmap()))) {
      return NONE; // Linux has written since.
    }
    AbsenceRecord.Update now = AbsenceRecord.Update.of(assembly.freshest());
    AbsenceRecord newest = null;
    boolean certain = false;
    Map<BlockDevice, Integer> places = new HashMap<>();
    for (Candidate member : members) {
      boolean readable = true;
      long version = -1;
      for (int place = 0; place < AbsenceRecord.OFFSETS.size(); place++) {
        try {
          AbsenceRecord copy = copy(loop, member, AbsenceRecord.OFFSETS.get(place));
          if (copy != null && copy.updates().contains(now) && copy.version() > version) {
            version = copy.version();
            places.put(member.device(), place);
            newest = newest == null || version > newest.version() ? copy : newest;
          }
        } catch (DeviceException failure) {
          readable = false;
        }
      }
      // A copy that cannot be read may be a newer one, with further regions.
      certain |= readable && version >= 0;
    }
    return certain ? new RecordedAbsences(newest, places) : NONE;
  }

  private static @Nullable AbsenceRecord copy(Loop loop, Candidate member, long offset)
      throws IOException {
    ByteBuffer firstBlock = Buffers.aligned(BLOCK_BYTES);
    Retries.read(loop, member.limited(), offset, firstBlock);
    int length = AbsenceRecord.lengthBytes(firstBlock);
    if (length == 0) {
      return null;
    }
    ByteBuffer whole = Buffers.aligned(length);
    Retries.read(loop, member.limited(), offset, whole);
    try {
      return AbsenceRecord.decode(whole, member.superblock());
    } catch (FormatException torn) {
      return null;
    }
  }
}
