package weft.tools.attach;

import com.fasterxml.jackson.annotation.JsonCreator;
import com.fasterxml.jackson.annotation.JsonValue;
import java.time.Instant;
import weft.disk.BlockDevice;
import weft.raid.model.MemberReport;

/**
 * How a server left an array for the next one. It is equal before and after a restart only if
 * nobody has written in between.
 */
public record HandOver(long events, Instant updated, long sizeBytes, boolean readOnly) {
  public static HandOver of(MemberReport freshest, BlockDevice volume) {
    return new HandOver(
        freshest.events(), freshest.updated(), volume.sizeBytes(), volume.readOnly());
  }

  /** Four words, as every release has stored it. An upgrade hands over between two versions. */
  @JsonValue
  String encode() {
    return events + " " + updated + " " + sizeBytes + (readOnly ? " ro" : " rw");
  }

  @JsonCreator(mode = JsonCreator.Mode.DELEGATING)
  static HandOver decode(String text) {
    String[] words = text.split(" ", 4);
    return new HandOver(
        Long.parseLong(words[0]),
        Instant.parse(words[1]),
        Long.parseLong(words[2]),
        !words[3].equals("rw"));
  }
}
