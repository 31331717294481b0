package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.file.Access;
import weft.raid.Raid;
import weft.tools.console.Context;
import weft.tools.members.ChosenArray;
import weft.tools.members.Creation;
import weft.tools.members.EarlierArray;
import weft.tools.members.Location;
import weft.tools.members.OpenMembers;
import weft.tools.report.StatusReport;

@Command(
    name = "adopt",
    description = {
      "Give an array made by mdadm a private area, for the log and a calibration.",
      "It moves no data, and Linux can still use the array."
    },
    footer = {"  weft adopt /dev/sd[b-e]1", "  weft adopt --array data *.img"})
final class AdoptCommand extends ArrayCommand {
  @Option(
      names = "--force",
      description = "Go on although that destroys an earlier array of weft's on these disks.")
  boolean force;

  @Parameters(
      arity = "1..*",
      paramLabel = "MEMBER",
      description = "The members of a stopped, clean array.")
  List<Location> paths = new ArrayList<>();

  @Override
  int run(Context context) throws IOException {
    try (OpenMembers members = new OpenMembers(context, Access.READ_WRITE)) {
      members.openAll(paths);
      ChosenArray array = ChosenArray.among(members, ChosenArray.Mending.NONE);
      if (!force) {
        EarlierArray.refuse(members);
      }
      array.checkAbsent(false);
      context.say(Creation.MEASURING);
      StatusReport status = StatusReport.of(Raid.adopt(members.loop(), members.devices()), null);
      context.print(
          "Adopted " + status.headline() + "\n\n" + requireNonNull(status.calibration()).chart());
    }
    return 0;
  }
}
