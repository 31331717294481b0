package weft.raid.meta;

import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;
import weft.raid.md.format.Superblock;
import weft.raid.model.MemberStatus;

/**
 * The errors of each disk that has had any: a u64 id, u64 read errors and u64 write errors. Every
 * member has all of them, since a disk that fails a write cannot record that.
 *
 * @param byDisk by {@link Superblock#diskId}, the one with the latest error last
 */
public record ErrorRecord(Map<Long, MemberStatus.Errors> byDisk) {
  public static final int MAX_DISKS = 128;
  public static final ErrorRecord NONE = new ErrorRecord(Map.of());

  public MemberStatus.Errors of(Superblock member) {
    return byDisk.getOrDefault(member.diskId(), MemberStatus.Errors.NONE);
  }

  public static ErrorRecord decode(ByteBuffer in) {
    Map<Long, MemberStatus.Errors> byDisk = new LinkedHashMap<>();
    while (in.hasRemaining() && byDisk.size() < MAX_DISKS) {
      byDisk.put(in.getLong(), new MemberStatus.Errors(in.getLong(), in.getLong()));
    }
    return new ErrorRecord(byDisk);
  }

  public ByteBuffer encode() {
    ByteBuffer out = Envelope.newBody(24 * byDisk.size());
    byDisk.forEach(
        (id, errors) -> out.putLong(id).putLong(errors.reads()).putLong(errors.writes()));
    return out.flip();
  }
}
