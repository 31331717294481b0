package weft.raid.setup;

import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.Loop;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Candidate;
import weft.raid.assembly.Election;
import weft.raid.assembly.Survey;
import weft.raid.md.format.Superblock;
import weft.raid.model.OpenOptions;

/**
 * Gives an array that mdadm made a private area on each member. It moves no data and changes no
 * superblock.
 */
public final class Adoption {
  private Adoption() {}

  public static void run(Loop loop, List<BlockDevice> devices) throws IOException {
    Survey survey = Survey.of(loop, devices);
    Assembly assembly = new Assembly(Election.of(survey, new OpenOptions()));
    assembly.seat(false, false);
    survey.checkWritable(assembly.seated());
    if (assembly.dirty()) {
      throw survey.refusal(
          "The array is not clean, so its parity may be out of sync.",
          "Serve it until weft status shows no task, stop it, and adopt it then.");
    }
    Map<BlockDevice, Superblock> members = new LinkedHashMap<>();
    for (Candidate member : assembly.seatedAndSpares()) {
      if (!member.hasRoom()) {
        throw survey.refusal(member.whyNoRoom(), "It can still be served, without the log.");
      }
      members.put(member.limited(), member.superblock());
    }
    Calibrator.run(loop, members, true);
    for (Candidate member : assembly.spares()) {
      Areas.writeCopy(loop, member.limited(), member.superblock());
    }
    for (Candidate member : assembly.seated()) {
      Areas.writeCopy(loop, member.limited(), member.superblock());
      if (member.header() == null) {
        Areas.writeHeader(loop, member.limited(), member.superblock(), assembly.journalState());
      }
    }
  }
}
